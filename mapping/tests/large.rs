//! Cell numbers and message sizes past 32 bits, in little memory.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicU64, Ordering};

use mapping::weights::Link;
use mapping::{Blocks, Decomposition, GlobalCell, Map, Mpi, Threads, Weights};
use mpi::ffi::{MPI_Comm, MPI_Datatype, MPI_Request};
use mpi_test::on_ranks;

#[test]
fn blocks_of_a_huge_grid_have_their_owners() {
    let blocks = Blocks { cells: 10_000 << 50, ranks: 10_000 };
    assert_eq!(blocks.range(9_999), 9_999 << 50..10_000 << 50);
    assert_eq!([(7 << 50) - 1, 7 << 50].map(|cell| blocks.owner(GlobalCell(cell))), [6, 7]);
}

/// The two ranks' cells are alike in their low 32 bits.
#[test]
fn a_map_tells_cells_past_two_to_the_32_apart() {
    on_ranks(&[2], || {
        let mpi = Mpi::start();
        let (comm, rank) = (mpi.world(), mpi.world().rank() as u64);
        let cell = |rank: u64, at: u64| GlobalCell(((rank + 1) << 32) - 1 + at);
        let source = Decomposition::new(1 << 40, vec![cell(rank, 0), cell(rank, 1)]);
        let link = |source, weight| Link { source, weight };
        let rows = [vec![link(cell(0, 1), 1.0), link(cell(1, 0), 0.5)], vec![link(cell(1 - rank, 1), 2.0)]];
        let mut map = Map::new(comm, &source, &Weights::from_rows(rows)).unwrap();
        let mut mapped = [0.0; 2];
        map.apply(&[[1.0, 2.0], [10.0, 20.0]][comm.rank()], &mut mapped, 1, &Threads::default());
        assert_eq!(mapped, [[7.0, 40.0], [7.0, 4.0]][comm.rank()]);
    });
}

/// With this variable set, every byte of the long message is written, sent and checked. That takes 9 GiB.
fn is_whole() -> bool {
    std::env::var_os("WHOLE_MESSAGES").is_some()
}

/// The bytes that this rank has asked MPI to send or receive.
static POSTED: AtomicU64 = AtomicU64::new(0);
const HEAD: usize = 4096;

/// Takes the place of an MPI function, by its profiling interface, and moves only the head of a long message.
macro_rules! shorten {
    ($name:ident, $real:ident) => {
        unsafe extern "C" {
            fn $real(
                _: *mut c_void,
                _: c_int,
                _: MPI_Datatype,
                _: c_int,
                _: c_int,
                _: MPI_Comm,
                _: *mut MPI_Request,
            ) -> c_int;
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(
            buffer: *mut c_void,
            count: c_int,
            kind: MPI_Datatype,
            peer: c_int,
            tag: c_int,
            comm: MPI_Comm,
            request: *mut MPI_Request,
        ) -> c_int {
            POSTED.fetch_add(count.try_into().expect("a count that has not wrapped"), Ordering::Relaxed);
            let count = if is_whole() { count } else { count.min(HEAD as c_int) };
            // SAFETY: the caller's own arguments, with no more bytes than it gave.
            unsafe { $real(buffer, count, kind, peer, tag, comm, request) }
        }
    };
}
shorten!(MPI_Isend, PMPI_Isend);
shorten!(MPI_Irecv, PMPI_Irecv);

/// Pages that nothing touches take no memory.
#[test]
fn a_message_past_four_gibibytes_arrives_in_its_places() {
    const WORDS: usize = (1 << 29) + 100;
    const GIBIBYTE: usize = 1 << 27;
    on_ranks(&[2], || {
        let mpi = Mpi::start();
        let comm = mpi.world();
        let mut checked = (0..WORDS).step_by(if is_whole() { 1 } else { GIBIBYTE }).chain([WORDS - 1]);
        if comm.is_root() {
            let mut words = vec![0usize; WORDS];
            checked.for_each(|at| words[at] = !at);
            comm.send(1, words);
        } else {
            let words = comm.receive::<usize>(0);
            assert!(words.len() == WORDS && checked.all(|at| words[at] == !at));
        }
        // Its length goes ahead of it.
        assert_eq!(POSTED.load(Ordering::Relaxed), 8 + 8 * WORDS as u64);
    });
}
