//! What the commands share that take a grid's file and no case.

use std::path::Path;

use component_api::read_table;
use mapping::grid::{Cells, FileVariable};
use mapping::input::FileOptions;
use mapping::{Comm, Error};

use crate::case::{file_options, schema, set};
use crate::failure::Failure;
use crate::job::Job;

/// Does `work` on all ranks that were launched, and prints the first one's result.
pub fn print_from_root(work: impl Fn(&Comm) -> Result<String, Error>) -> Result<(), Failure> {
    let work = |comm: &Comm| {
        let report = work(comm).map_err(Failure::input)?;
        if comm.is_root() { crate::log::print(report) } else { Ok(()) }
    };
    // Starting MPI takes longer than making the weights between two grids of one degree.
    if is_launched() { Job::run(|job| work(&job.world)) } else { work(&Comm::alone()) }
}

/// Whether there is any sign of a launcher, and so of other ranks.
fn is_launched() -> bool {
    const SIGNS: [&str; 9] = [
        "OMPI_COMM_",
        "PMI_",
        "PMIX_RANK",
        "SLURM_PROCID",
        "MPI_LOCAL",
        "MPIRUN_",
        "MV2_COMM_",
        "ALPS_",
        "PALS_",
    ];
    std::env::vars_os()
        .any(|(name, _)| SIGNS.iter().any(|sign| name.as_encoded_bytes().starts_with(sign.as_bytes())))
}

/// What an argument names. A file of that very name comes first.
pub fn cells(argument: &Path) -> Cells {
    let text = argument.to_str().filter(|_| !argument.exists()).unwrap_or_default();
    if let Some((Ok(nx), Ok(ny))) = text.split_once(['x', 'X']).map(|(nx, ny)| (nx.parse(), ny.parse())) {
        return Cells::LonLat { nx, ny };
    }
    Cells::File(match text.rsplit_once(':').filter(|(_, variable)| !variable.contains('/')) {
        Some((path, variable)) => FileVariable { path: path.into(), variable: Some(variable.to_owned()) },
        None => FileVariable { path: argument.to_owned(), variable: None },
    })
}

/// The keys that some `--set KEY=VALUE` give.
pub fn settings(given: &[String]) -> Result<toml::Table, Error> {
    let mut table = toml::Table::new();
    given.iter().try_for_each(|setting| set(&mut table, setting).map(drop))?;
    Ok(table)
}

/// How to read a file, by the keys of a case's grid, which were given under `prefix`.
pub fn options(table: toml::Table, prefix: &str) -> Result<FileOptions, Error> {
    let dotted = |key: &str| if prefix.is_empty() { key.to_owned() } else { format!("{prefix}.{key}") };
    if let Some(key) = ["file", "variable", "lonlat", "relief", "relief_variable"]
        .into_iter()
        .find(|key| table.contains_key(*key))
    {
        return Err(Error::new(format!(
            "--set {}: this key is for a case; here, name the grid as FILE:VARIABLE",
            dotted(key)
        )));
    }
    let read = read_table::<schema::Grid>(table).and_then(|keys| file_options(&keys, Path::new("")));
    read.map_err(|error| Error::new(format!("--set {}: {error}", dotted(&error.key().to_string()))))
}
