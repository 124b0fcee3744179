//! `driver compare`.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::failure::Failure;

#[derive(clap::Args)]
pub struct Args {
    /// A NetCDF file, a restart set or a run folder
    a: PathBuf,
    /// Another of the same kind
    b: PathBuf,
}

pub fn execute(args: &Args) -> Result<ExitCode, Failure> {
    let comparison = restart::compare(&args.a, &args.b).map_err(Failure::input)?;
    crate::log::print(format_args!("{}\n", comparison.to_string().trim_end()))?;
    Ok(if comparison.is_identical() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
