//! `driver inspect`.

mod component;
mod file;
mod picture;

use std::path::PathBuf;

use component_api::Registry;

use crate::case::CaseArgs;
use crate::failure::Failure;

#[derive(clap::Args)]
#[command(
    override_usage = "driver inspect [OPTIONS] <FILE[:VARIABLE]>\n       driver inspect [OPTIONS] --case <FILE> <COMPONENT>"
)]
pub struct Args {
    /// A NetCDF file, or FILE:VARIABLE; with --case, a component's name
    #[arg(value_name = "FILE[:VARIABLE]|COMPONENT", required_unless_present = "describe_all")]
    subject: Option<String>,
    /// The case file that has the component
    #[arg(long, value_name = "FILE")]
    case: Option<PathBuf>,
    /// Take [layout] from this file instead
    #[arg(long, value_name = "FILE", requires = "case")]
    layout: Option<PathBuf>,
    /// Override a key of the case or, for a file, give a key of a grid, as in healpix=nested or select.depth=5
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Draw the file's first record, or its cells' sizes, over the coasts into this PNG file
    #[arg(long, value_name = "FILE", conflicts_with = "case")]
    picture: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// For the commands that do without MPI: write the descriptions of all external models to this file
    #[arg(long, hide = true, requires = "case")]
    describe_all: Option<PathBuf>,
}

pub fn execute(args: &Args, models: &Registry) -> Result<(), Failure> {
    match &args.case {
        Some(case) => {
            let case = CaseArgs { case: case.clone(), layout: args.layout.clone(), set: args.set.clone() };
            component::execute(&case, args, models)
        }
        None => super::grid_argument::print_from_root(|comm| file::describe(comm, args)),
    }
}
