//! The driver with more models, registered as a user's would be: to watch the coupler, to go wrong and to be iterated.

mod allocations;
mod faulty;
mod linear;
mod picky;
mod probe;

fn main() -> std::process::ExitCode {
    let mut models = driver::models();
    models.add("probe", probe::Probe::new);
    models.add("faulty", faulty::Faulty::new);
    models.add("linear", linear::Linear::new);
    models.add_foreign("picky", picky::Picky::new);
    let status = driver::main(&models);
    allocations::report();
    status
}
