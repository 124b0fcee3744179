//! Remote models, with real servers, hubs and grpc4bmi, all on loopback.

mod cuts;
mod grpc4bmi;
mod guards;
mod hub;
mod iteration;
mod kept;
mod relay;
mod rig;
mod same;
mod traffic;
