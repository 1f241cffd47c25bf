"""Methods that take arrays and callables, and so work with any simulator. Import them from the packages here."""
