//! The same bits on any number of ranks and threads.

use mapping::grid::{Cells, FileOptions, Reading};
use mapping::{Comm, Grid, LonLat, Threads, Weights};

use crate::files::{Folder, folded};
use crate::support::*;

fn positions(part: &Grid) -> impl Iterator<Item = (usize, usize)> {
    part.decomposition.cells().iter().map(|cell| cell.0 as usize).enumerate()
}

fn assert_same_cells(part: &Grid, whole: &Grid) {
    assert_eq!(part.shape, whole.shape);
    for (i, k) in positions(part) {
        let numbers = |grid: &Grid, i: usize| (grid.centres[i], grid.areas[i], grid.mask[i], grid.heights[i]);
        assert_eq!(numbers(part, i), numbers(whole, k));
        assert_eq!((&part.corners[i], &part.neighbours[i]), (&whole.corners[k], &whole.neighbours[k]));
    }
}

#[test]
fn grids_and_weights_have_the_same_bits_on_one_two_and_five_ranks_and_with_threads() {
    on_ranks(&[2, 5], |comm| {
        let folder = Folder::new(comm);
        let tilted = folder.tilted("tilted.nc", 24, 40.0);
        let cap =
            folder.lattice("cap.nc", [42, 12], false, |i, j| folded((i - 0.5) / 40.0, 0.15 * (11.5 - j)));
        folder.run("ncks -d ncol,0,,97 /usr/share/ncarg/data/nug/camse_unstructured_grid.nc points.nc");
        // The last has fewer cells than there are ranks.
        let grids = |comm: &Comm| {
            let from_files = [&tilted, &cap, &folder.join("points.nc")].map(|path| load(comm, path, ""));
            [&from_files[..], &[load(comm, ICON, "wet_c"), earth(comm, 48, 24), lonlat(comm, 3, 1)]].concat()
        };
        let pairs = [(0, 1), (1, 0), (2, 4), (4, 2), (3, 1), (0, 0), (4, 5), (5, 4), (0, 5), (5, 0)];
        let weights = |comm: &Comm, threads: usize, grids: &[Grid]| -> Vec<Vec<Weights>> {
            let threads = Threads::new(threads).unwrap();
            let all = |&(a, b): &(usize, usize)| {
                let made =
                    METHODS.map(|method| Weights::generate(comm, &threads, &grids[a], &grids[b], &[method]));
                made.into_iter()
                    .chain([Weights::runoff(comm, &grids[a], &grids[b])])
                    .map(Result::unwrap)
                    .collect()
            };
            pairs.iter().map(all).collect()
        };
        let alone = (0..comm.size()).filter_map(|rank| comm.subset(&[rank])).collect::<Vec<_>>().remove(0);
        let (parts, wholes) = (grids(comm), grids(&alone));
        parts.iter().zip(&wholes).for_each(|(part, whole)| assert_same_cells(part, whole));
        let (spread, serial) = (weights(comm, 3, &parts), weights(&alone, 1, &wholes));
        for ((pair, spread), serial) in pairs.iter().zip(spread).zip(serial) {
            for (method, (spread, serial)) in spread.iter().zip(serial).enumerate() {
                for (i, k) in positions(&parts[pair.1]) {
                    assert_eq!(
                        spread.rows()[i],
                        serial.rows()[k],
                        "pair {pair:?}, method {method}, cell {k}"
                    );
                }
            }
        }
    });
}

#[test]
fn a_grid_is_checked_and_repaired_alike_with_threads() {
    on_ranks(&[1, 3], |comm| {
        let folder = Folder::new(comm);
        // Some cells have a dummy for their centre.
        let damaged =
            folder.lattice("damaged.nc", [90, 70], true, |i, j| match (i * 2.0 + j * 14.0) % 193.0 {
                0.0 if i.fract() == 0.0 => LonLat { lon: 0.0, lat: 0.0 },
                _ => LonLat { lon: 20.0 + 0.5 * i + 0.1 * j, lat: 10.0 + 0.5 * j },
            });
        let files =
            [variable(BIPOLAR, "tos"), variable(ICON, "wet_c"), variable(T63, ""), variable(damaged, "")];
        for cells in files.map(Cells::File) {
            let read = |comm: &Comm, threads: usize| {
                let (threads, reading) =
                    (Threads::new(threads).unwrap(), Reading { mask: true, neighbours: true });
                Grid::from_cells_on(comm, &threads, &cells, &FileOptions::default(), reading).unwrap()
            };
            let (part, whole) = (read(comm, 3), read(&Comm::alone(), 1));
            assert_same_cells(&part, &whole);
            assert_eq!(part.notes(), whole.notes());
        }
    });
}
