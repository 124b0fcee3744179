//! The command line: a module a command.

mod bench;
mod check;
mod compare;
mod dimr;
mod grid_argument;
mod input;
mod inspect;
mod launcher;
mod new;
mod open;
mod plan;
#[cfg(feature = "remote")]
mod remote;
mod report;
mod run;
mod schema;
mod status;
mod tune;
mod verify;
mod version;
mod weights;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use component_api::Registry;

pub use input::{Input, InputArgs};

use crate::failure::Failure;
use crate::run::RunArgs;

/// Runs Earth-system models side by side under MPI.
///
/// With --case or --dimr it runs that file: alone as one rank, or under mpirun or srun. The exit status is 0 for success,
/// 1 if the run failed or a comparison differs, and 2 if the input is wrong.
#[derive(Parser)]
#[command(name = "driver", args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
#[command(arg_required_else_help = true, version = version::text())]
struct CommandLine {
    #[command(flatten)]
    case: Option<InputArgs>,
    #[command(flatten)]
    run: RunArgs,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Write a runnable copy of the earth case
    New(new::Args),
    /// Find every error that can be found without running
    Check(check::Args),
    /// Show what starts, what is collected and what rings in each step
    Plan(plan::Args),
    /// Say how far a run is, its speed, its expected end and its last restart
    Status(status::Args),
    /// Write the page that shows a run, or one that compares several
    Report(report::Args),
    /// Show how a file's grid, mask and times are read, or a model's variables, units, grids and time
    Inspect(inspect::Args),
    /// Compare two NetCDF files, restart sets or run folders
    Compare(compare::Args),
    /// Test that a case repeats, restarts exactly and gives the same bits on other layouts
    Verify(verify::Args),
    /// Predict the speed of layouts from measured costs, and find the best
    Tune(Box<tune::Args>),
    /// Write the weights between two grids, for a case or for NCO and CDO
    Weights(weights::Args),
    /// Time the exchange of fields, on the code that a run uses
    Bench(bench::Args),
    /// Print the JSON Schema of a case file, for editors
    Schema,
    /// Print a shell's completions for this command line
    Completions {
        /// The shell
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
    /// Offer components to other machines, on a port or through a hub
    #[cfg(feature = "remote")]
    Serve(Box<remote::serve::Args>),
    /// Run a hub for remote models, manage its accounts, or browse its catalogue
    #[cfg(feature = "remote")]
    Hub(remote::hub::Args),
}

/// Whether the process is rank 0 or runs alone, as far as a launcher's variables tell before MPI has started.
fn speaks_for_the_job() -> bool {
    ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"]
        .iter()
        .find_map(std::env::var_os)
        .is_none_or(|rank| rank == "0")
}

pub fn dispatch(models: &Registry) -> Result<ExitCode, Failure> {
    let missing = || {
        CommandLine::command()
            .error(clap::error::ErrorKind::MissingRequiredArgument, "give --case FILE or --dimr FILE")
    };
    let line = match CommandLine::try_parse() {
        Ok(CommandLine { case: None, command: None, .. }) => Err(missing()),
        parsed => parsed,
    };
    let line = line.unwrap_or_else(|usage| {
        if !speaks_for_the_job() {
            // The launcher ends the job when the first rank exits, so that must be the one with the message.
            std::thread::sleep(std::time::Duration::from_secs(if usage.exit_code() == 0 { 0 } else { 2 }));
            std::process::exit(usage.exit_code());
        }
        let mut text = usage.to_string();
        if crate::log::conceal_tokens(&mut text) {
            eprint!("{text}");
            std::process::exit(usage.exit_code());
        }
        usage.exit()
    });
    let succeeded = |()| ExitCode::SUCCESS;
    match line.command {
        None => run::execute(&line.case.expect("checked above"), &line.run, models).map(succeeded),
        Some(Command::New(args)) => new::execute(&args).map(succeeded),
        Some(Command::Check(args)) => check::execute(&args, models).map(succeeded),
        Some(Command::Plan(args)) => plan::execute(&args, models).map(succeeded),
        Some(Command::Status(args)) => status::execute(&args).map(succeeded),
        Some(Command::Report(args)) => report::execute(&args).map(succeeded),
        Some(Command::Inspect(args)) => inspect::execute(&args, models).map(succeeded),
        Some(Command::Compare(args)) => compare::execute(&args),
        Some(Command::Verify(args)) => verify::execute(&args, models),
        Some(Command::Tune(args)) => tune::execute(&args, models).map(succeeded),
        Some(Command::Weights(args)) => weights::execute(&args).map(succeeded),
        Some(Command::Bench(args)) => bench::execute(&args).map(succeeded),
        Some(Command::Schema) => schema::execute(models).map(succeeded),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut CommandLine::command(), "driver", &mut script);
            crate::log::print(String::from_utf8_lossy(&script)).map(succeeded)
        }
        #[cfg(feature = "remote")]
        Some(Command::Serve(args)) => remote::serve::execute(&args, models).map(succeeded),
        #[cfg(feature = "remote")]
        Some(Command::Hub(args)) => remote::hub::execute(&args).map(succeeded),
    }
}
