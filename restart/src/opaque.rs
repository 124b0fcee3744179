//! A string of bytes from each rank, which only the model that made it can read.
//!
//! The strings lie end to end in one variable, in the order of the ranks, and another has their lengths.

use std::ops::Range;

use mapping::Comm;

use crate::error::Result;
use crate::header::{Header, Id, Kind};
use crate::slabs::{call, is_called};
use crate::writer::{Sink, Writer};

/// The most bytes that the root holds for another rank.
const PIECE: usize = 8 << 20;

/// The name of the variable that holds the lengths.
pub(crate) fn lengths_name(name: &str) -> String {
    format!("{name}.lengths")
}

/// Collective.
pub(crate) fn define(comm: &Comm, header: &mut Header, name: &str, own: &[u8]) -> Id {
    let lengths = comm.all_gather(own.len() as u64);
    let ranks = header.dimension("rank", comm.size() as u64);
    // A length of 0 would make it the records' dimension.
    let bytes = header.dimension(&format!("{name}_byte"), lengths.iter().sum::<u64>().max(1));
    header
        .given(&lengths_name(name), Kind::Int64, &[ranks])
        .about(&[("long_name", "bytes of each rank")])
        .holding(lengths.iter().map(|n| n.to_be_bytes()));
    header.given(name, Kind::Byte, &[bytes]).about(&[("long_name", "the bytes of all ranks, end to end")]).id
}

/// Every piece in order: its rank, its place in that rank's string, and where it begins in the variable.
fn pieces(lengths: &[u64]) -> impl Iterator<Item = (usize, Range<usize>, u64)> {
    let starts = lengths.iter().scan(0, |sum, length| Some(std::mem::replace(sum, *sum + length)));
    lengths.iter().zip(starts).enumerate().flat_map(|(rank, (&length, start))| {
        let piece = move |at: usize| (rank, at..(at + PIECE).min(length as usize), start + at as u64);
        (0..length as usize).step_by(PIECE).map(piece)
    })
}

/// Writes each rank's string through the root's `writer`. Collective.
pub(crate) fn write(comm: &Comm, mut writer: Option<&mut Writer>, id: Id, own: &[u8]) -> Result<()> {
    let mut outcome = Ok(());
    for (rank, range, first) in pieces(&comm.all_gather(own.len() as u64)) {
        match &mut writer {
            Some(writer) if rank == 0 => {
                outcome = outcome.and_then(|()| writer.put_bytes(id, first, &own[range]))
            }
            Some(writer) => {
                call(comm, rank, outcome.is_ok());
                outcome = outcome.and_then(|()| writer.put_bytes(id, first, &comm.receive(rank)));
            }
            None if rank == comm.rank() && is_called(comm) => comm.send(0, own[range].to_vec()),
            None => {}
        }
    }
    comm.agree(outcome)
}

/// This rank's string, from pieces of the variable that the root gets. Collective.
pub(crate) fn read(
    comm: &Comm,
    lengths: &[u64],
    get: impl Fn(Range<usize>) -> Result<Vec<u8>>,
) -> Result<Vec<u8>> {
    let (mut own, mut outcome) = (Vec::with_capacity(lengths[comm.rank()] as usize), Ok(()));
    for (rank, range, first) in pieces(lengths) {
        if comm.is_root() {
            let mut piece = Vec::new();
            let range = first as usize..first as usize + range.len();
            outcome = outcome.and_then(|()| get(range)).map(|bytes| piece = bytes);
            if rank == 0 { own.extend(piece) } else { comm.send(rank, piece) }
        } else if rank == comm.rank() {
            own.extend(comm.receive::<u8>(0));
        }
    }
    comm.agree(outcome.map(|()| own))
}
