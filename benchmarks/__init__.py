"""The programs behind the measured figures. README.md says how to run and extend them."""
