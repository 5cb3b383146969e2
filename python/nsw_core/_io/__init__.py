"""Reading and writing instances: file, then `Grid`, then `Instance`."""
