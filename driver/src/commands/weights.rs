//! `driver weights`.

use std::borrow::Cow;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use mapping::grid::Cells;
use mapping::weights::{DoubleCover, End, Format, Normalisation};
use mapping::{Comm, Error, ExactSum, Grid, Method, Threads, Weights};

use super::grid_argument::{cells, options, print_from_root, settings};
use crate::failure::Failure;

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
    /// A key of a case's grid for the source or the destination, as in src.healpix=nested or dst.mask=false
    #[arg(long, value_name = "src|dst.KEY=VALUE")]
    set: Vec<String>,
    /// Threads on each rank
    #[arg(long, value_name = "N", default_value = "1")]
    threads: NonZeroUsize,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    print_from_root(|comm| make(comm, args))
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
    let mut keys = settings(&args.set)?;
    let mut side = |name: &str| match keys.remove(name) {
        None => options(toml::Table::new(), name),
        Some(toml::Value::Table(table)) => options(table, name),
        Some(_) => Err(Error::new(format!("`{name}` needs a key; write --set {name}.KEY=VALUE"))),
    };
    let options = [side("src")?, side("dst")?];
    if let Some(key) = keys.keys().next() {
        return Err(Error::new(format!(
            "`{key}` does not say which grid it is for; write --set src.{key}=... or dst.{key}=..."
        )));
    }
    let load = |comm: &Comm, k: usize| match k {
        0 => End::source((comm, &threads), (&grids[0], &options[0]), &args.method),
        _ => End::destination((comm, &threads), (&grids[1], &options[1])),
    };
    let ends = if comm.size() == 1 && threads.count() > 1 {
        let mut loaded = [None, None];
        mapping::input::start_netcdf();
        // NetCDF probes HDF5 with calls that fail, and quiets it only on the thread that opens the first file.
        hdf5::silence_errors(true);
        threads.each_alone(&mut loaded, |k, grid| {
            hdf5::silence_errors(true);
            *grid = Some(load(&Comm::alone(), k));
        });
        let [source, destination] = loaded.map(|grid| grid.expect("each was loaded"));
        [source?, destination?]
    } else {
        [load(comm, 0)?, load(comm, 1)?]
    };
    let [source, destination] = End::grids(ends, &threads, &args.method);
    for (grid, name) in
        [(&source, &args.source), (&destination, &args.destination)].into_iter().filter(|_| comm.is_root())
    {
        grid.notes().iter().for_each(|note| note.log(name.display()));
    }
    let weights = Weights::generate(comm, &threads, &source, &destination, &args.method)?;
    let may_double = source.may_overlap() && !weights.moves_amounts();
    if let Some(found) =
        may_double.then(|| weights.double_cover(comm, &destination, DoubleCover::NOTICED)).flatten()
    {
        let fault = format!("{}: {found}; correct or mask those cells", args.source.display());
        if found.times > DoubleCover::GROSS && args.norm == Normalisation::DestinationArea {
            return Err(Error::new(format!("{fault}, or average over them with --norm fracarea")));
        } else if comm.is_root() {
            tracing::warn!("{fault}");
        }
    }
    let keeps_all = matches!(args.method[..], [only] if only.is_conservative() || only.moves_amounts());
    let tally = |comm: &Comm, delivered: Option<&[f64]>| {
        let delivered = match delivered {
            Some(delivered) => Cow::Borrowed(delivered),
            None => weights.delivered(comm, &source, &destination)?.into(),
        };
        let doubled =
            keeps_all.then(|| DoubleCover::of_source(comm, &source, &delivered, DoubleCover::NOTICED));
        let conserved = conservation(comm, &weights, &delivered, &source);
        Ok::<_, Error>((doubled.flatten(), conserved, weights.coverage(comm, &destination)))
    };
    let (pair, form) = ([&source, &destination], (args.format, args.norm));
    let (doubled, conserved, coverage) =
        weights.write_beside((comm, &threads), &args.output, pair, &args.method, form, tally)??;
    if let Some(found) = doubled.filter(|_| comm.is_root()) {
        tracing::warn!("{}: {found}; correct or mask those cells", args.destination.display());
    }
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
        ("conservation", conserved),
    ];
    // Giving back their memory takes a tenth as long as making them.
    threads.beside(|| drop(destination), || drop((source, weights)));
    Ok(lines.map(|(title, text)| format!("{title:<14}{text}\n")).concat())
}

/// How much of each source cell's integral or amount arrives, and of the whole source's.
fn conservation(comm: &Comm, weights: &Weights, delivered: &[f64], source: &Grid) -> String {
    let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
    let (mut sent, mut gained) = (ExactSum::default(), ExactSum::default());
    for i in (0..source.len()).filter(|&i| source.mask[i]) {
        let size = if weights.moves_amounts() { 1.0 } else { source.areas[i] };
        (least, most) = (least.min(delivered[i]), most.max(delivered[i]));
        sent.add(size);
        gained.add(size * (delivered[i] - 1.0));
    }
    let (least, most, sent, gained) = (comm.min(least), comm.max(most), sent.total(comm), gained.total(comm));
    let whole = if weights.moves_amounts() { "total" } else { "integral" };
    format!(
        "{least:.15} to {most:.15} of each source cell arrives; a constant's {whole} changes by {:.1e}",
        gained / sent
    )
}
