"""The simulations behind `make calibrate`: how often each kind of limit covers the truth."""

import jaxrel as rel

rel.configure()  # before the modules here make their true distributions, which hold arrays
