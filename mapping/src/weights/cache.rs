//! Keeps weights on disk, under a name made from all that they depend on.
//!
//! An entry is a list of 64-bit words in this machine's byte order: the checksum of the rows, where each row begins
//! and the last ends, and then the links. So each rank can read its own rows, whatever the layout was before.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use bytemuck::{Pod, cast_slice};
use xxhash_rust::xxh3::{xxh3_128, xxh3_128_with_seed};

use super::output::{draft_beside, in_rank_order, through_root};
use super::values::has_no_place;
use super::{Link, Method, Weights};
use crate::grid::{Geometry, Shape};
use crate::{Comm, Error, GlobalCell, Grid, Ragged, Threads};

/// To be raised with any change to the format, or to the weights that a method gives.
const VERSION: u32 = 2;
const WORD: u64 = 8;
const CHECKSUM_WORDS: u64 = 2;

/// The sum over all ranks of a hash for each cell, which no layout changes.
fn sum_of_hashes(comm: &Comm, hashes: impl Iterator<Item = u128>) -> u128 {
    comm.all_gather(hashes.fold(0, u128::wrapping_add)).into_iter().fold(0, u128::wrapping_add)
}

fn digest(comm: &Comm, grid: &Grid) -> u128 {
    let mut numbers = Vec::new();
    let hash = |(i, cell): (usize, &GlobalCell)| {
        numbers.clear();
        numbers.extend([f64::from(grid.mask[i]), grid.areas[i], grid.centres[i].lon, grid.centres[i].lat]);
        numbers.extend(cast_slice::<_, f64>(&grid.corners[i]));
        numbers.extend(grid.z_ranges.get(i).into_iter().flatten());
        numbers.extend(grid.neighbours[i].iter().map(|neighbour| -1e3 - neighbour.cell.0 as f64));
        xxh3_128_with_seed(cast_slice(&numbers), cell.0)
    };
    sum_of_hashes(comm, grid.decomposition.cells().iter().enumerate().map(hash))
}

fn is_lonlat(grid: &Grid) -> bool {
    matches!(grid.shape, Shape::LonLat(_))
}

/// What else tells two grids apart. It is empty for polygons on the sphere, whose entries keep their names.
fn kind(grid: &Grid) -> String {
    match grid.shape {
        _ if grid.geometry == Geometry::default() => String::new(),
        Shape::Curvilinear { nx, .. } => format!(" {} in rows of {nx}", grid.geometry),
        _ => format!(" {}", grid.geometry),
    }
}

fn key(comm: &Comm, grids: [&Grid; 2], methods: &[Method]) -> u128 {
    let [from, to] = grids.map(kind);
    let grids = grids.map(|grid| (digest(comm, grid), is_lonlat(grid)));
    // Another release may round differently, and an entry has to give the bits that this one would.
    let build = (VERSION, env!("CARGO_PKG_VERSION"), std::env::consts::ARCH, std::env::consts::OS);
    xxh3_128(format!("{build:?}{from} {grids:?}{to} {methods:?}").as_bytes())
}

fn checksum(comm: &Comm, key: u128, rows: &Ragged<Link>, grid: &Grid) -> u128 {
    let own = rows.rows().zip(grid.decomposition.cells());
    key ^ sum_of_hashes(comm, own.map(|(row, cell)| xxh3_128_with_seed(cast_slice(row), cell.0)))
}

fn read_at<T: Pod>(file: &mut File, word: u64, count: usize) -> io::Result<Vec<T>> {
    let mut values = vec![T::zeroed(); count];
    file.seek(SeekFrom::Start(word * WORD))?;
    file.read_exact(bytemuck::cast_slice_mut(&mut values))?;
    Ok(values)
}

/// The checksum and this rank's rows.
fn read_own(path: &Path, grid: &Grid) -> io::Result<(u128, Ragged<Link>)> {
    let mut file = File::open(path)?;
    let first = grid.decomposition.cells().first().map_or(0, |cell| cell.0);
    let starts: Vec<u64> = read_at(&mut file, CHECKSUM_WORDS + first, grid.len() + 1)?;
    let (begin, end) = (starts[0], starts[grid.len()]);
    if !starts.is_sorted() || end > file.metadata()?.len() / size_of::<Link>() as u64 {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let links_at = CHECKSUM_WORDS + grid.decomposition.global_size() + 1;
    let links = read_at(&mut file, links_at + 2 * begin, (end - begin) as usize)?;
    let lengths = starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize);
    Ok((read_at(&mut file, 0, 1)?[0], Ragged::from_lengths(lengths, links)))
}

fn read(comm: &Comm, path: &Path, key: u128, grid: &Grid) -> Option<Ragged<Link>> {
    let own = read_own(path, grid).ok();
    if comm.any(own.is_none()) {
        return None;
    }
    let (expected, rows) = own?;
    let whole = checksum(comm, key, &rows, grid) == expected;
    (!comm.any(!whole)).then_some(rows)
}

/// Only the first rank can fail.
fn write(comm: &Comm, path: &Path, key: u128, rows: &Ragged<Link>, grid: &Grid) -> io::Result<()> {
    let checksum = checksum(comm, key, rows, grid);
    let mut end: u64 = comm.all_gather(rows.items().len() as u64)[..comm.rank()].iter().sum();
    let advance = |row: &[Link]| {
        end += row.len() as u64;
        end
    };
    let ends: Vec<u64> = rows.rows().map(advance).collect();
    let start = || {
        path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        let mut draft = draft_beside(path)?;
        draft.write_all(&[&checksum.to_ne_bytes()[..], &0u64.to_ne_bytes()].concat())?;
        Ok(draft)
    };
    let mut draft = comm.is_root().then(start);
    for words in [&ends, cast_slice(rows.items())] {
        through_root(comm, words, &mut draft, |draft, words| draft.write_all(cast_slice(words)));
    }
    // Renaming is atomic, and jobs that race to it bring the same bytes.
    draft.map_or(Ok(()), |draft| Ok(draft?.persist(path).map(drop)?))
}

impl Weights {
    /// As [`Weights::generate`], with the same bits, but read from `folder` if they were made before. Collective.
    ///
    /// Jobs may share the folder. A damaged entry is made again, and a folder that cannot be written only warns.
    ///
    /// # Errors
    /// As [`Weights::generate`].
    pub fn cached(
        comm: &Comm,
        threads: &Threads,
        source: &Grid,
        destination: &Grid,
        methods: &[Method],
        folder: &Path,
    ) -> Result<Self, Error> {
        let generate = || Self::generate(comm, threads, source, destination, methods);
        let is_quick = |method: &Method| match method {
            _ if has_no_place(source) || has_no_place(destination) => true,
            Method::Conservative | Method::Mean | Method::Sum | Method::Distribute => {
                is_lonlat(source) && is_lonlat(destination)
            }
            Method::Bilinear => is_lonlat(source),
            _ => false,
        };
        if methods.iter().all(is_quick) || !in_rank_order(comm, destination) {
            return generate();
        }
        let key = key(comm, [source, destination], methods);
        let path = folder.join(format!("{key:032x}.weights"));
        if let Some(rows) = read(comm, &path, key, destination) {
            tracing::debug!("read weights from {}", path.display());
            return Ok(Self::made_by(methods, rows));
        }
        let weights = generate()?;
        if let Err(cause) = write(comm, &path, key, &weights.rows, destination) {
            let folder = folder.display();
            tracing::warn!(
                "cannot keep weights in {folder}: {cause}; each run makes them again until it is writable"
            );
        }
        Ok(weights)
    }
}
