//! The fast paths of maps and rearrangers under real MPI: large arrays, large indices, and no allocation.

use std::sync::atomic::{AtomicUsize, Ordering};

use mapping::weights::Link;
use mapping::{Comm, Decomposition, GlobalCell, Map, Mpi, Rearranger, Threads, Weights};
use mpi_test::on_ranks;

#[global_allocator]
static ALLOCATOR: mpi_test::Counting = mpi_test::Counting;

/// Each value tells its cell and field.
fn values(cells: &[GlobalCell], width: usize) -> Vec<f64> {
    cells.iter().flat_map(|cell| (0..width).map(|field| (cell.0 * 64 + field as u64) as f64)).collect()
}

fn block_cyclic(size: u64, segment: u64, comm: &Comm) -> Vec<GlobalCell> {
    (0..size).filter(|cell| (cell / segment) as usize % comm.size() == comm.rank()).map(GlobalCell).collect()
}

/// Each cell is half of one source cell and twice another.
fn weights(
    destination: &Decomposition,
    sources: impl Fn(u64) -> [u64; 2],
) -> (Weights, impl Fn(usize) -> Vec<f64>) {
    let pairs: Vec<_> = destination.cells().iter().map(|cell| sources(cell.0).map(GlobalCell)).collect();
    let row =
        |&[a, b]: &[GlobalCell; 2]| vec![Link { source: a, weight: 0.5 }, Link { source: b, weight: 2.0 }];
    (Weights::from_rows(pairs.iter().map(row)), move |width| {
        let [a, b] = [0, 1].map(|k| values(&pairs.iter().map(|pair| pair[k]).collect::<Vec<_>>(), width));
        a.into_iter().zip(b).map(|(a, b)| 0.5 * a + 2.0 * b).collect()
    })
}

#[test]
fn runs_of_any_length_and_arrays_beyond_the_caches_arrive() {
    on_ranks(&[1, 3], || {
        let mpi = Mpi::start();
        let comm = mpi.world();
        let small = (1..=18).map(|segment| (500, segment, 1));
        for (size, segment, width) in small.chain([(250_001, 15, 21), (2_400_001, 1000, 1)]) {
            let (block, cyclic) = (Decomposition::block(size, comm), block_cyclic(size, segment, comm));
            let cyclic = Decomposition::new(size, cyclic);
            for (held, wanted) in [(&block, cyclic.cells()), (&cyclic, block.cells())] {
                let mut arrived = vec![f64::NAN; wanted.len() * width];
                let mut rearranger = Rearranger::new(comm, held, wanted).unwrap();
                rearranger.apply(&values(held.cells(), width), &mut arrived, width);
                assert!(arrived == values(wanted, width), "segments of {segment}");
            }
        }
    });
}

#[test]
fn a_large_message_may_be_settled_before_it_is_finished_or_never_be_finished() {
    on_ranks(&[2], || {
        let mpi = Mpi::start();
        let comm = mpi.world();
        let held = Decomposition::block(20_000, comm);
        let wanted: Vec<GlobalCell> =
            held.cells().iter().map(|c| GlobalCell((c.0 + 10_000) % 20_000)).collect();
        let mut rearranger = Rearranger::new(comm, &held, &wanted).unwrap();
        for settles in [false, true] {
            let (mut source, mut arrived) = (values(held.cells(), 2), vec![f64::NAN; 2 * wanted.len()]);
            rearranger.start(&vec![-1.0; 3 * held.len()], 3);
            rearranger.start(&source, 2);
            source.fill(-2.0);
            if settles {
                rearranger.settle();
            }
            rearranger.finish(&source, &mut arrived, 2);
            assert!(arrived == values(&wanted, 2));
        }
        rearranger.start(&values(held.cells(), 1), 1);
        rearranger.settle();
    });
}

#[test]
fn cells_past_32_bits_are_mapped() {
    on_ranks(&[3], || {
        let mpi = Mpi::start();
        let comm = mpi.world();
        // The ranks' cells lie across 2^31, across 2^32 and across 2^33.
        let cell = |number: u64| (1 << (31 + number / 200 % 3)) - 100 + number % 200;
        let destination = Decomposition::block(600, comm);
        let own = destination.cells().iter().map(|number| GlobalCell(cell(number.0)));
        let source = Decomposition::new(1 << 34, own.collect());
        let (weights, expected) = weights(&destination, |number| [cell(number), cell(number + 50)]);
        let (mut map, mut mapped) = (Map::new(comm, &source, &weights).unwrap(), vec![f64::NAN; 200 * 5]);
        map.apply(&values(source.cells(), 5), &mut mapped, 5, &Threads::default());
        assert_eq!(mapped, expected(5));
    });
}

#[test]
fn a_steady_exchange_allocates_nothing() {
    on_ranks(&[1, 2], || {
        let mpi = Mpi::start();
        let (comm, size, threads) = (mpi.world(), 60_000, Threads::default());
        let block = Decomposition::block(size, comm);
        let (weights, expected) = weights(&block, |cell| [cell, (cell + size / 4) % size]);
        let mut map = Map::new(comm, &block, &weights).unwrap();
        let mut rearranger = Rearranger::new(comm, &block, &block_cyclic(size, 1, comm)).unwrap();
        let widths = [19, 1, 4];
        let sources = widths.map(|width| values(block.cells(), width));
        let mut results = sources.clone();
        let mut step = || {
            let before = mpi_test::Counting::on_thread();
            for ((source, result), width) in sources.iter().zip(&mut results).zip(widths) {
                rearranger.apply(source, result, width);
                map.apply(source, result, width, &threads);
            }
            mpi_test::Counting::on_thread() - before
        };
        assert_eq!(step() > 0, comm.size() > 1, "the first step makes the buffers for other ranks");
        // However long a rank has to wait.
        std::thread::sleep(std::time::Duration::from_millis(60 * comm.rank() as u64));
        assert_eq!([step(), step()], [0, 0]);
        assert!(results == widths.map(expected));
    });
}

#[test]
fn mapping_in_blocks_hands_over_each_row_once_and_allocates_nothing_when_steady() {
    on_ranks(&[1, 3], || {
        let mpi = Mpi::start();
        let (comm, size) = (mpi.world(), 30_011);
        let block = Decomposition::block(size, comm);
        let (weights, expected) = weights(&block, |cell| [cell, (cell + size / 7) % size]);
        let mut map = Map::new(comm, &block, &weights).unwrap();
        for threads in [3, 1].map(|count| Threads::new(count).unwrap()) {
            for width in [40, 1, 7] {
                let (source, mut found) = (values(block.cells(), width), vec![0.0; 3 * block.len()]);
                // The row's position, its last field and the number of visits.
                let finish = |first: usize, mapped: &[f64], out: &mut [f64]| {
                    assert_eq!(mapped.len() / width * 3, out.len());
                    for ((row, out), position) in mapped.chunks(width).zip(out.chunks_mut(3)).zip(first..) {
                        (out[0], out[1], out[2]) = (position as f64, row[width - 1], out[2] + 1.0);
                    }
                };
                // The pool allocates once, in whichever call this thread first takes work from another.
                let allocations = [(); 4].map(|()| {
                    let before = mpi_test::Counting::on_thread();
                    map.apply_in_blocks(&source, width, &mut found, 3, &threads, finish);
                    mpi_test::Counting::on_thread() - before
                });
                assert!(allocations[1..].contains(&0), "{allocations:?}");
                let row = |(position, row): (usize, &[f64])| [position as f64, row[width - 1], 4.0];
                assert!(found == expected(width).chunks(width).enumerate().flat_map(row).collect::<Vec<_>>());

                let seen = AtomicUsize::new(0);
                map.apply_in_blocks(&source, width, &mut [], 0, &threads, |_, mapped, _| {
                    seen.fetch_add(mapped.len(), Ordering::Relaxed);
                });
                assert_eq!(seen.into_inner(), block.len() * width);
            }
        }
    });
}

#[test]
fn weights_move_to_the_ranks_that_want_their_rows() {
    on_ranks(&[1, 3], || {
        let mpi = Mpi::start();
        let (comm, size) = (mpi.world(), 101);
        let rows = |cells: &[GlobalCell]| {
            let link =
                |cell: u64, k: u64| Link { source: GlobalCell(cell + 9 * k), weight: (cell * k) as f64 };
            Weights::from_rows(cells.iter().map(|cell| (0..cell.0 % 4).map(|k| link(cell.0, k)).collect()))
        };
        let on_root = (0..size).filter(|_| comm.is_root()).map(GlobalCell).collect();
        let backwards = block_cyclic(size, 3, comm).into_iter().rev().collect();
        let spreads = [on_root, backwards, Decomposition::block(size, comm).cells().to_vec()];
        for cells in &spreads {
            let (held, weights) = (Decomposition::new(size, cells.clone()), rows(cells));
            for wanted in &spreads {
                assert_eq!(Weights::moved(comm, &held, &weights, wanted).unwrap(), rows(wanted));
            }
            assert!(Weights::moved(comm, &held, &weights, &[GlobalCell(size)]).is_err());
        }
    });
}

#[test]
fn widths_may_change_from_call_to_call_and_a_sender_may_run_ahead() {
    on_ranks(&[2, 5], || {
        let mpi = Mpi::start();
        let (comm, size) = (mpi.world(), 1000);
        let held = Decomposition::block(size, comm);
        // First every rank wants cells of every other, and then the first rank alone wants them all.
        let all = (0..size).filter(|_| comm.is_root()).rev().map(GlobalCell).collect();
        for wanted in [block_cyclic(size, 7, comm), all] {
            let mut rearranger = Rearranger::new(comm, &held, &wanted).unwrap();
            // The fewest and the most fields go through MPI, and the others through shared memory.
            for (call, width) in [20, 1, 64, 64, 1025, 0, 33, 1, 300, 20, 20, 20].into_iter().enumerate() {
                let of =
                    |cells| values(cells, width).iter().map(|value| value + call as f64).collect::<Vec<_>>();
                let (source, mut arrived) = (of(held.cells()), vec![f64::NAN; wanted.len() * width]);
                if comm.is_root() {
                    std::thread::sleep(std::time::Duration::from_millis(2));
                }
                match (call + comm.rank()) % 3 {
                    0 => rearranger.apply(&source, &mut arrived, width),
                    1 => {
                        rearranger.start(&source, width);
                        rearranger.finish(&source, &mut arrived, width);
                    }
                    _ => {
                        rearranger.start(&source, width);
                        continue;
                    }
                }
                assert!(arrived == of(&wanted), "call {call}");
            }
            rearranger.settle();
        }
    });
}

#[test]
fn rows_may_read_their_own_cells_one_other_ranks_or_those_of_several() {
    on_ranks(&[2, 3], || {
        let mpi = Mpi::start();
        let (comm, size) = (mpi.world(), 120_000);
        let block = Decomposition::block(size, comm);
        let scattered = Decomposition::new(size, block_cyclic(size, 5000, comm));
        // As between grids that begin at opposite poles.
        let (weights, expected) = weights(&block, |cell| [size - 1 - cell, (size - 1 - cell + 700) % size]);
        for source in [&block, &scattered] {
            let mut map = Map::new(comm, source, &weights).unwrap();
            for (width, threads) in [(1, 1), (7, 2), (23, 1), (2, 1)] {
                let (mut mapped, threads) =
                    (vec![f64::NAN; block.len() * width], Threads::new(threads).unwrap());
                map.apply(&values(source.cells(), width), &mut mapped, width, &threads);
                assert!(mapped == expected(width), "{width} fields");
            }
        }
    });
}
