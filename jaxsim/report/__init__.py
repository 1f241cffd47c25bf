"""What commands show and write. Nothing here is public."""
