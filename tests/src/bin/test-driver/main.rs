//! The driver with more models, registered as a user's would be: to watch the coupler, to go wrong and to be iterated.

mod faulty;
mod linear;
mod picky;
mod probe;

use mpi_test::Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn main() -> std::process::ExitCode {
    let mut models = driver::models();
    models.add("probe", probe::Probe::new);
    models.add("faulty", faulty::Faulty::new);
    models.add("linear", linear::Linear::new);
    models.add_external("picky", picky::Picky::new);
    let status = driver::main(&models);
    if std::env::var_os("COUNT_ALLOCATIONS").is_some() {
        // One write, so that lines of different ranks do not mix.
        let line = format!("allocations: {}\n", Counting::in_process());
        eprint!("{line}");
    }
    status
}
