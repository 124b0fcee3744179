//! `driver weights`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use mapping::grid::{Cells, FileVariable, Reading};
use mapping::weights::{Format, Normalisation};
use mapping::{Comm, Error, ExactSum, Grid, Method, Threads, Weights};

use crate::failure::Failure;
use crate::job::Job;

#[derive(clap::Args)]
pub struct Args {
    /// The source grid: a file, FILE:VARIABLE for that variable's grid and mask, or NXxNY
    #[arg(value_name = "SRC")]
    source: PathBuf,
    /// The destination grid, likewise
    #[arg(value_name = "DST")]
    destination: PathBuf,
    /// conservative, conservative2, bilinear, nearest, inverse-distance, mean, sum or distribute; in a list, each
    /// fills what is left
    #[arg(long, value_name = "M[,M...]", required = true, value_delimiter = ',')]
    method: Vec<Method>,
    /// The weight file to write
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
    /// esmf, which NCO applies, or scrip, which CDO does
    #[arg(long, default_value = "esmf")]
    format: Format,
    /// Divide conservative weights by the destination cell's area (destarea) or by its covered part (fracarea)
    #[arg(long, default_value = "destarea")]
    norm: Normalisation,
    /// Threads on each rank
    #[arg(long, value_name = "N", default_value = "1")]
    threads: NonZeroUsize,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let work = |comm: &Comm| {
        let report = make(comm, args).map_err(Failure::input)?;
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
fn cells(argument: &Path) -> Cells {
    let text = argument.to_str().filter(|_| !argument.exists()).unwrap_or_default();
    if let Some((Ok(nx), Ok(ny))) = text.split_once(['x', 'X']).map(|(nx, ny)| (nx.parse(), ny.parse())) {
        return Cells::LonLat { nx, ny };
    }
    Cells::File(match text.rsplit_once(':').filter(|(_, variable)| !variable.contains('/')) {
        Some((path, variable)) => FileVariable { path: path.into(), variable: Some(variable.to_owned()) },
        None => FileVariable { path: argument.to_owned(), variable: None },
    })
}

/// Finds before the work what would stop the file from being written, or make writing it a loss.
fn check_output(output: &Path, grids: &[Cells]) -> Result<(), Error> {
    let is_output =
        |path: &Path| path.canonicalize().is_ok_and(|path| output.canonicalize().ok() == Some(path));
    let cause = if grids.iter().any(|cells| matches!(cells, Cells::File(file) if is_output(&file.path))) {
        "it is one of the grid files"
    } else if output.exists() && !output.is_file() {
        "it is not a file"
    } else if output.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        "its folder does not exist"
    } else {
        return Ok(());
    };
    Err(Error::new(format!("cannot write {}: {cause}; give another --output", output.display())))
}

fn make(comm: &Comm, args: &Args) -> Result<String, Error> {
    let grids = [cells(&args.source), cells(&args.destination)];
    comm.agree(check_output(&args.output, &grids))?;
    let threads = comm.agree(Threads::new(args.threads.get()))?;
    let neighbours = [args.method.contains(&Method::SecondOrder), false];
    let load = |comm: &Comm, k: usize| {
        Grid::from_cells(comm, &grids[k], Reading { mask: true, neighbours: neighbours[k] })
    };
    let (source, destination) = if comm.size() == 1 && threads.count() > 1 {
        let mut both = [None, None];
        // NetCDF probes HDF5 with calls that fail, and quiets it only on the thread that opens the first file.
        hdf5::silence_errors(true);
        threads.each_alone(&mut both, |k, grid| {
            hdf5::silence_errors(true);
            *grid = Some(load(&Comm::alone(), k));
        });
        let [source, destination] = both.map(|grid| grid.expect("each was loaded"));
        (source?, destination?)
    } else {
        (load(comm, 0)?, load(comm, 1)?)
    };
    let weights = Weights::generate(comm, &threads, &source, &destination, &args.method)?;
    let pair = [&source, &destination];
    let delivered = match weights.write_and_tally(
        comm,
        &threads,
        &args.output,
        pair,
        &args.method,
        (args.format, args.norm),
    )? {
        Some(delivered) => delivered,
        None => weights.delivered(comm, &source, &destination)?,
    };

    let coverage = weights.coverage(comm, &destination);
    let (cells, uncovered) = (coverage.cells, coverage.uncovered);
    let mut covered = format!("{} of {cells} unmasked destination cells", cells - uncovered);
    if weights.moves_amounts() {
        let reached = comm.count(weights.rows().rows().filter(|row| !row.is_empty()).count());
        covered = format!("{reached} of {cells} unmasked destination cells get a share");
    }
    if let Some((cell, centre)) = coverage.first_uncovered {
        covered += &format!("; {uncovered} uncovered, the first is cell {} at {centre}", cell.0);
        if comm.is_root() {
            tracing::warn!(
                "{uncovered} destination cells get no value; to fill them, add `,nearest` to --method"
            );
        }
    }
    let mut sums = format!("{:.15} to {:.15}", coverage.least_row_sum, coverage.most_row_sum);
    if args.norm == Normalisation::CoveredArea && args.method[0].is_conservative() {
        sums += ", by which the file's rows are divided";
    }
    let lines = [
        ("wrote", format!("{}, {} links", args.output.display(), comm.count(weights.rows().items().len()))),
        ("coverage", covered),
        ("row sums", sums),
        ("conservation", conservation(comm, &weights, &delivered, &source)),
    ];
    Ok(lines.map(|(title, text)| format!("{title:<14}{text}\n")).concat())
}

/// How much of each source cell's integral or amount arrives, and of the whole source's.
fn conservation(comm: &Comm, weights: &Weights, delivered: &[f64], source: &Grid) -> String {
    let unmasked = || (0..source.len()).filter(|&i| source.mask[i]);
    let least = comm.min(unmasked().map(|i| delivered[i]).fold(f64::INFINITY, f64::min));
    let most = comm.max(unmasked().map(|i| delivered[i]).fold(f64::NEG_INFINITY, f64::max));
    let size = |i: usize| if weights.moves_amounts() { 1.0 } else { source.areas[i] };
    let whole = if weights.moves_amounts() { "total" } else { "integral" };
    let sent = unmasked().map(size).collect::<ExactSum>().total(comm);
    let gained = unmasked().map(|i| size(i) * (delivered[i] - 1.0)).collect::<ExactSum>().total(comm);
    format!(
        "{least:.15} to {most:.15} of each source cell arrives; a constant's {whole} changes by {:.1e}",
        gained / sent
    )
}
