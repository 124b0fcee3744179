//! `driver bench`.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use mapping::weights::LinkList;
use mapping::{Bundle, Comm, Decomposition, Error, ExactSum, GlobalCell, Map, Rearranger, Threads};

use crate::failure::Failure;
use crate::job::Job;

/// The cells that the block-cyclic decomposition deals to a rank at a time.
const SEGMENT: u64 = 16;
/// Calls before those that count.
const WARM_UP: usize = 2;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    benchmark: Benchmark,
}

#[derive(clap::Subcommand)]
enum Benchmark {
    /// Time rearranging fields, setting up a map and applying it, and print one line of JSON
    Exchange(Exchange),
}

#[derive(clap::Args)]
struct Exchange {
    /// An ESMF or SCRIP weight file
    #[arg(value_name = "WEIGHTS")]
    weights: PathBuf,
    /// Fields that travel together
    #[arg(long, value_name = "N")]
    fields: NonZeroUsize,
    /// Timed calls, of which the median is given
    #[arg(long, value_name = "K")]
    iterations: NonZeroUsize,
    /// Threads on each rank
    #[arg(long, value_name = "N", default_value = "1")]
    threads: NonZeroUsize,
}

pub fn execute(Args { benchmark: Benchmark::Exchange(args) }: &Args) -> Result<(), Failure> {
    Job::run(|job| {
        let line = exchange(&job.world, args)?;
        if job.world.is_root() { crate::log::print(format!("{line}\n")) } else { Ok(()) }
    })
}

fn exchange(comm: &Comm, args: &Exchange) -> Result<serde_json::Value, Failure> {
    let (width, iterations) = (args.fields.get(), args.iterations.get());
    let threads = comm.agree(Threads::new(args.threads.get())).map_err(Failure::input)?;
    let list = LinkList::read(comm, &args.weights).map_err(Failure::input)?;
    let sizes = list.sizes();
    comm.agree(check_room(sizes, width, comm.size())).map_err(Failure::input)?;
    let [from, to] = sizes.map(|size| Decomposition::block(size, comm));
    let source = fields(from.cells(), width);

    let cyclic = block_cyclic(sizes[0], comm);
    let mut rearranger = Rearranger::new(comm, &from, &cyclic).map_err(Failure::run)?;
    let mut arrived = Bundle::zeros(cyclic.len(), width);
    let rearrange_ms =
        median(comm, iterations, || rearranger.apply(source.values(), arrived.values_mut(), width));
    let is_right = |(row, &cell): (&[f64], _)| [0, width - 1].iter().all(|&f| row[f] == value(cell, f));
    if comm.any(!arrived.rows().zip(&cyclic).all(is_right)) {
        return Err(Failure::run("values arrived in the wrong cells; this is a fault of the driver"));
    }
    drop((rearranger, arrived));

    let (made, setup_ms) = timed(comm, || {
        let weights = list.weights(comm, &to)?;
        Ok::<_, Error>((Map::new(comm, &from, &weights)?, weights.rows().items().len()))
    });
    let (mut map, links) = made.map_err(Failure::run)?;
    drop(list);
    let mut result = Bundle::zeros(to.len(), width);
    let map_ms =
        median(comm, iterations, || map.apply(source.values(), result.values_mut(), width, &threads));

    // The plain sum cannot see misplaced cells.
    let checksum = |factor: fn(&GlobalCell) -> f64| {
        let rows = result.rows().zip(to.cells().iter().map(factor));
        rows.map(|(row, factor)| row.iter().sum::<f64>() * factor).collect::<ExactSum>().total(comm)
    };
    Ok(serde_json::json!({
        "ranks": comm.size(),
        "threads": threads.count(),
        "fields": width,
        "iterations": iterations,
        "source_cells": sizes[0],
        "destination_cells": sizes[1],
        "links": comm.count(links),
        "rearrange_ms": rearrange_ms,
        "setup_ms": setup_ms,
        "map_ms": map_ms,
        "checksum": checksum(|_| 1.0),
        "checksum_weighted": checksum(|cell| (1 + cell.0 % 7) as f64),
    }))
}

/// Refuses fields that the system would not give memory for, which would otherwise abort the job.
fn check_room([from, to]: [u64; 2], width: usize, ranks: usize) -> Result<(), Error> {
    // The source, the rearranged source and its buffer, or the result; and the cells' numbers.
    let cells = from.saturating_mul(3).max(from.saturating_add(to)).div_ceil(ranks as u64);
    let bytes =
        cells.saturating_mul((width as u64).saturating_add(1)).saturating_mul(size_of::<f64>() as u64);
    mapping::has_room(bytes).then_some(()).ok_or_else(|| {
        Error::new(format!(
            "{width} fields on {from} and {to} cells do not fit in the memory of {ranks} rank(s); \
             give fewer --fields or use more ranks"
        ))
    })
}

fn value(cell: GlobalCell, field: usize) -> f64 {
    2.0 + (0.001 * cell.0 as f64 + field as f64).sin()
}

fn fields(cells: &[GlobalCell], width: usize) -> Bundle {
    let mut bundle = Bundle::zeros(cells.len(), width);
    for (row, &cell) in bundle.rows_mut().zip(cells) {
        row.iter_mut().enumerate().for_each(|(field, place)| *place = value(cell, field));
    }
    bundle
}

fn block_cyclic(size: u64, comm: &Comm) -> Vec<GlobalCell> {
    let firsts = (comm.rank() as u64 * SEGMENT..size).step_by(comm.size() * SEGMENT as usize);
    firsts.flat_map(|first| first..size.min(first + SEGMENT)).map(GlobalCell).collect()
}

/// What `work` gives, and the milliseconds that it takes on the slowest rank after a barrier.
fn timed<R>(comm: &Comm, work: impl FnOnce() -> R) -> (R, f64) {
    comm.barrier();
    let began = Instant::now();
    let result = work();
    (result, comm.max(1e3 * began.elapsed().as_secs_f64()))
}

/// The least time that half of the calls do not exceed.
fn median(comm: &Comm, iterations: usize, mut work: impl FnMut()) -> f64 {
    (0..WARM_UP).for_each(|_| work());
    let mut times = Vec::new();
    (0..iterations).for_each(|_| times.push(timed(comm, &mut work).1));
    times.sort_unstable_by(f64::total_cmp);
    times[(iterations - 1) / 2]
}
