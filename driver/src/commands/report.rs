//! `driver report`.

use std::path::PathBuf;

use crate::failure::Failure;
use crate::report::{self, Run};
use crate::status::RunStatus;

#[derive(clap::Args)]
pub struct Args {
    /// The folders of runs that have finished, or that of one which has not
    #[arg(required = true, value_name = "RUN_DIR")]
    runs: Vec<PathBuf>,
    /// The page to write [default: report.html, in the run's folder or, for several runs, in this one]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let path = args.output.clone().unwrap_or_else(|| match &args.runs[..] {
        [folder] => folder.join(report::FILE),
        _ => report::FILE.into(),
    });
    let unfinished =
        if let [folder] = &args.runs[..] { RunStatus::read(folder).map_err(Failure::input)? } else { None };
    let runs = args.runs.iter().filter(|_| unfinished.is_none()).map(|folder| Run::read(folder));
    let runs = runs.collect::<Result<Vec<_>, _>>().map_err(Failure::input)?;
    report::check_target(&path).map_err(Failure::input)?;
    match &unfinished {
        Some(status) => report::write_unfinished((&args.runs[0], &args.runs[0]), status, &path),
        None => report::write(&runs, &path),
    }
    .map_err(Failure::run)?;
    crate::log::print(format_args!("{}\n", path.display()))
}
