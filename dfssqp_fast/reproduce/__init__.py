"""The paper's Table 1 and Figure 1, run again: the work behind `dfssqp reproduce`."""
