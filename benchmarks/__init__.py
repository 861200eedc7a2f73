"""Speed and calibration studies. Run them from the top of the checkout, with make."""
