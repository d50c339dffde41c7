//! ROOT-Sim 2 and 2.1: see `v2.h`. The runtime has the program's `main`, which version 1 uses too.

mod agents;
mod flags;
mod main;
mod options;
mod random;
mod topology;
