"""Private: readers and writers for files as people save them."""
