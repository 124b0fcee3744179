//! The driver with two more models, registered as a user's would be: one to watch the coupler, one to go wrong.

mod allocations;
mod faulty;
mod probe;

fn main() -> std::process::ExitCode {
    let mut models = driver::models();
    models.add("probe", probe::Probe::new);
    models.add("faulty", faulty::Faulty::new);
    let status = driver::main(&models);
    allocations::report();
    status
}
