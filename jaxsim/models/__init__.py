"""Built-in models. Import each from its own module, such as `jaxsim.models.call_centre`."""
