"""The day's other tasks. Each is a page that takes the place of the plots, beneath the strip with Stop."""
