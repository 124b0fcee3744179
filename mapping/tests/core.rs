//! Rearranging, halos, exact sums and applying weights, under real MPI.

use std::time::{Duration, Instant};

use mapping::comm::Progress;
use mapping::weights::Link;
use mapping::{Decomposition, ExactSum, GlobalCell, Grid, Halo, Map, Mpi, Rearranger, Threads, Weights};
use mpi_test::on_ranks;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// A well-mixed number from two others, the same on every rank.
fn mix(a: u64, b: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(&a.to_le_bytes(), b)
}

/// The cells that a random deal among `ranks` gives to `rank`, in a random order.
fn dealt(cells: u64, ranks: &[usize], rank: usize, seed: u64) -> Decomposition {
    let mut own: Vec<u64> =
        (0..cells).filter(|&cell| ranks[mix(cell / 3, seed) as usize % ranks.len()] == rank).collect();
    own.sort_by_key(|&cell| mix(cell / 2, !seed));
    Decomposition::new(cells, own.into_iter().map(GlobalCell).collect())
}

/// Values of very different sizes, so that the order of a sum shows in its bits.
fn value(cell: GlobalCell, field: usize) -> f64 {
    let bits = mix(cell.0, field as u64);
    (bits as i32) as f64 * 2f64.powi((bits >> 58) as i32 - 32)
}

fn values(cells: &[GlobalCell], width: usize) -> Vec<f64> {
    cells.iter().flat_map(|&cell| (0..width).map(move |field| value(cell, field))).collect()
}

#[test]
fn values_reach_any_rank_set_from_any_other() {
    on_ranks(&[5], || {
        let mpi = Mpi::start();
        let (comm, rank) = (mpi.world(), mpi.world().rank());
        let sets: [&[usize]; 5] = [&[0], &[0, 1, 2, 3, 4], &[3, 4], &[0, 2, 4], &[1, 2]];
        for (seed, (from, to)) in
            sets.iter().flat_map(|from| sets.iter().map(move |to| (from, to))).enumerate()
        {
            let (held, wanted) =
                (dealt(101, from, rank, seed as u64), dealt(101, to, rank, 99 + seed as u64));
            let mut rearranger = Rearranger::new(comm, &held, wanted.cells()).unwrap();
            for width in [3, 1, 7] {
                let mut arrived = vec![f64::NAN; wanted.len() * width];
                rearranger.apply(&values(held.cells(), width), &mut arrived, width);
                assert_eq!(arrived, values(wanted.cells(), width));
            }
        }
    });
}

#[test]
fn a_faulty_decomposition_is_an_error_on_every_rank() {
    on_ranks(&[3], || {
        let mpi = Mpi::start();
        let comm = mpi.world();
        let fault = |held: [u64; 3], wanted: u64| {
            let held = Decomposition::new(4, vec![GlobalCell(held[comm.rank()])]);
            Rearranger::new(comm, &held, &[GlobalCell(if comm.rank() == 2 { wanted } else { 0 })])
                .err()
                .unwrap()
                .to_string()
        };
        assert_eq!(fault([0, 1, 1], 1), "cell 1 is held by ranks 1 and 2");
        assert_eq!(fault([0, 1, 2], 3), "no rank holds cell 3");
        assert_eq!(fault([0, 1, 2], 4), "cell 4 lies outside a grid of 4 cells");
    });
}

#[test]
fn a_large_message_moves_while_its_sender_makes_no_mpi_call() {
    let signal = std::env::temp_dir().join("mapping-progress");
    on_ranks(&[2], || {
        // Without this mechanism the receiver cannot fetch the message by itself.
        #[allow(unsafe_code)]
        // SAFETY: MPI has not started, and no other thread reads the environment.
        unsafe {
            std::env::set_var("OMPI_MCA_btl_vader_single_copy_mechanism", "none");
        }
        let mpi = Mpi::start();
        let comm = mpi.world();
        let signal = signal.with_extension(comm.broadcast_text(0, std::process::id().to_string()));
        let (held, wanted) = (dealt(100_000, &[0], comm.rank(), 1), dealt(100_000, &[1], comm.rank(), 1));
        let mut rearranger = Rearranger::new(comm, &held, wanted.cells()).unwrap();
        let progress = Progress::new(rearranger.sends().into_iter().collect());
        let (source, mut arrived) = (values(held.cells(), 4), vec![0.0; 4 * wanted.len()]);
        rearranger.start(&source, 4);
        if comm.is_root() {
            // This computation cannot end until the other rank has the whole message.
            let since = Instant::now();
            progress.during(|| {
                while std::fs::remove_file(&signal).is_err() {
                    assert!(since.elapsed() < Duration::from_secs(60), "the message did not move");
                    std::thread::sleep(Duration::from_millis(1));
                }
            });
        } else {
            rearranger.finish(&source, &mut arrived, 4);
            std::fs::write(&signal, "").unwrap();
        }
        rearranger.settle();
        assert_eq!(arrived, values(wanted.cells(), 4));
    });
}

#[test]
fn a_halo_holds_every_neighbours_value_across_the_seam() {
    on_ranks(&[1, 3, 7], || {
        let mpi = Mpi::start();
        for (nx, ny) in [(6, 5), (2, 2)] {
            let grid = Grid::lonlat(nx, ny, mpi.world()).unwrap();
            let mut halo = Halo::new(mpi.world(), &grid).unwrap();
            let place = |cell: &GlobalCell| [(cell.0 % nx as u64) as f64, (cell.0 / nx as u64) as f64];
            let mut places: Vec<[f64; 2]> = grid.decomposition.cells().iter().map(place).collect();
            places.resize(halo.extended_len(), [f64::NAN; 2]);
            halo.fill(&mut places);
            for (&[i, j], around) in places.iter().zip(halo.positions().rows()) {
                let (nx, ny) = (nx as f64, ny as f64);
                let mut expected =
                    vec![[i, j - 1.0], [(i + nx - 1.0) % nx, j], [(i + 1.0) % nx, j], [i, j + 1.0]];
                expected.retain(|&[_, j]| (0.0..ny).contains(&j));
                expected.sort_by_key(|&[i, j]| (j * nx + i) as u64);
                assert_eq!(around.iter().map(|&at| places[at]).collect::<Vec<_>>(), expected);
            }
        }
    });
}

#[test]
fn a_map_has_the_bits_of_the_plain_loop_on_any_ranks_and_threads() {
    on_ranks(&[1, 2, 5], || {
        let mpi = Mpi::start();
        let comm = mpi.world();
        let everyone: Vec<usize> = (0..comm.size()).collect();
        let row = |cell: GlobalCell| {
            let near = (0..12)
                .map(|k| GlobalCell((cell.0 + k) % 700))
                .filter(|source| mix(source.0, cell.0).is_multiple_of(3));
            let mut links: Vec<Link> =
                near.map(|source| Link { source, weight: value(source, 77) }).collect();
            links.sort_by_key(|link| link.source);
            links
        };
        for (source, threads) in
            [(Decomposition::block(700, comm), 1), (dealt(700, &everyone, comm.rank(), 5), 3)]
        {
            let destination = Decomposition::block(650, comm);
            let weights = Weights::from_rows(
                destination.cells().iter().map(|&cell| row(cell).into_iter().rev().collect()),
            );
            let mut map = Map::new(comm, &source, &weights).unwrap();
            for width in 1..=19 {
                let mut mapped = vec![f64::NAN; destination.len() * width];
                map.apply(
                    &values(source.cells(), width),
                    &mut mapped,
                    width,
                    &Threads::new(threads).unwrap(),
                );
                let plain = |cell, field| {
                    row(cell).iter().fold(0.0, |sum, link| sum + link.weight * value(link.source, field))
                };
                let expected = destination
                    .cells()
                    .iter()
                    .flat_map(|&cell| (0..width).map(move |field| plain(cell, field)));
                assert_eq!(mapped, expected.collect::<Vec<_>>());
            }
        }
    });
}

#[test]
fn a_global_sum_cancels_exactly_across_ranks() {
    on_ranks(&[1, 4], || {
        let mpi = Mpi::start();
        let own = dealt(1000, &(0..mpi.world().size()).collect::<Vec<_>>(), mpi.world().rank(), 3);
        // Cells 500 apart cancel, all but one pair.
        let term = |cell: &GlobalCell| match cell.0 {
            0 => 1e-300,
            500 => 0.0,
            cell @ ..500 => value(GlobalCell(cell), 0),
            cell => -value(GlobalCell(cell - 500), 0),
        };
        assert_eq!(own.cells().iter().map(term).collect::<ExactSum>().total(mpi.world()), 1e-300);
        assert_eq!(mpi.world().max(-1.5 - mpi.world().rank() as f64), -1.5);
    });
}

#[test]
fn a_sum_handles_the_ends_of_the_range() {
    let sum = |terms: &[f64]| terms.iter().copied().collect::<ExactSum>().value();
    assert_eq!(sum(&[f64::MAX, f64::MAX, -f64::MAX]), f64::MAX);
    assert_eq!(sum(&[f64::MAX, f64::MAX]), f64::INFINITY);
    assert_eq!(sum(&[5e-324, -1.5e-323]), -1e-323);
    assert_eq!(sum(&[1.0, f64::EPSILON / 2.0]), 1.0);
    assert_eq!(sum(&[1.0, f64::EPSILON / 2.0, 1e-200]), 1.0 + f64::EPSILON);
    assert_eq!(sum(&[f64::NEG_INFINITY, 1.0]), f64::NEG_INFINITY);
    assert!(sum(&[f64::INFINITY, f64::NEG_INFINITY]).is_nan() && sum(&[f64::NAN]).is_nan());
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..Config::default() })]

    #[test]
    fn a_sum_of_two_is_rounded_as_the_processor_rounds_it(a in any::<f64>(), b in any::<f64>(), shift in -60..60) {
        for b in [b, a * 2f64.powi(shift) * -0.7] {
            prop_assert_eq!([a, b].into_iter().collect::<ExactSum>().value(), a + b);
        }
    }

    #[test]
    fn a_sum_of_many_is_the_rounded_sum_of_integers(terms in prop::collection::vec((any::<i32>(), 0..80u32), 0..60)) {
        let exact: i128 = terms.iter().map(|&(digits, shift)| i128::from(digits) << shift).sum();
        let sum: ExactSum = terms.iter().map(|&(digits, shift)| f64::from(digits) * 2f64.powi(shift as i32)).collect();
        prop_assert_eq!(sum.value(), exact as f64);
    }
}

/// Programs written for the first release may hold these across `catch_unwind`.
const _: fn() = || {
    fn is_unwind_safe<T: std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    is_unwind_safe::<(mapping::Rearranger, mapping::Map, mapping::Halo)>();
};
