//! Solvers that speak Kraken's protocol, run by the driver under real MPI.

mod reactor;
mod scripted;
