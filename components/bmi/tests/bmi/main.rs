//! The hosts, with real libraries, interpreters and processes.

mod bad_input;
mod clocks;
mod grids;
mod languages;
mod parallel;
mod processes;
mod program;
mod published;
mod restarts;
mod rig;
mod values;
