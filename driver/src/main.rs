//! The `driver` program, with the built-in models.

fn main() -> std::process::ExitCode {
    driver::main(&driver::models())
}
