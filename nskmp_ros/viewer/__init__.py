"""`nskmp view`: a page in the browser, on viser. It needs neither ROS nor a display."""
