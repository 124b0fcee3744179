//! Irregular exchanges for set-up: deliveries, questions with answers, and looking up other ranks' cells.

use bytemuck::Pod;

use crate::decomposition::CellSet;
use crate::rearranger::Spans;
use crate::{Comm, Decomposition, Error, GlobalCell, Ragged, Rearranger};

/// Sends each item to the rank named with it, and gives those that arrive here, in order of sender.
pub(crate) fn deliver<T: Pod>(comm: &Comm, items: impl IntoIterator<Item = (usize, T)>) -> Vec<T> {
    let mut outgoing = vec![Vec::new(); comm.size()];
    items.into_iter().for_each(|(rank, item)| outgoing[rank].push(item));
    let mut parts = comm.exchange(outgoing).into_iter();
    let mut all = parts.next().unwrap_or_default();
    parts.for_each(|part| all.extend(part));
    all
}

/// Sends each row to the rank named with it, and gives the rows from each rank.
fn exchange_rows<T: Pod, Row: IntoIterator<Item = T>>(
    comm: &Comm,
    rows: impl IntoIterator<Item = (usize, Row)>,
) -> Vec<Ragged<T>> {
    let (mut lengths, mut items) = (vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()]);
    for (rank, row) in rows {
        let before = items[rank].len();
        items[rank].extend(row);
        lengths[rank].push(items[rank].len() - before);
    }
    let parts = comm.exchange(lengths).into_iter().zip(comm.exchange(items));
    parts.map(|(lengths, items)| Ragged::from_lengths(lengths, items)).collect()
}

fn join<T>(parts: Vec<Ragged<T>>) -> Ragged<T> {
    let mut all = Ragged::default();
    parts.into_iter().for_each(|part| all.append(part));
    all
}

/// As [`deliver`], for rows.
pub(crate) fn deliver_rows<T: Pod, Row: IntoIterator<Item = T>>(
    comm: &Comm,
    rows: impl IntoIterator<Item = (usize, Row)>,
) -> Ragged<T> {
    join(exchange_rows(comm, rows))
}

/// Puts each question to the rank named with it, and gives the answers in the order of the questions.
///
/// `answer` runs once on every rank, with the questions that came there, and gives a row for each.
pub(crate) fn ask<Q: Pod, A: Pod, Row: IntoIterator<Item = Q>>(
    comm: &Comm,
    questions: impl IntoIterator<Item = (usize, Row)>,
    answer: impl FnOnce(Ragged<Q>) -> Ragged<A>,
) -> Ragged<A> {
    if comm.size() == 1 {
        return answer(questions.into_iter().map(|(_, question)| question).collect());
    }
    let mut asked = Vec::new();
    let arrived = exchange_rows(comm, questions.into_iter().inspect(|(rank, _)| asked.push(*rank)));
    let counts: Vec<usize> = arrived.iter().map(Ragged::len).collect();
    let answers = answer(join(arrived));
    let askers = counts.iter().enumerate().flat_map(|(rank, &count)| std::iter::repeat_n(rank, count));
    let returned = exchange_rows(comm, askers.zip(answers.rows().map(|row| row.iter().copied())));
    drop(answers);
    let mut returned: Vec<_> = returned.iter().map(Ragged::rows).collect();
    asked.iter().map(|&rank| returned[rank].next().expect("an answer to each question").to_vec()).collect()
}

/// A function that gives the value of any `wanted` cell, wherever it is held. Collective.
///
/// `values` belong to this rank's cells. The size of `T` is a multiple of eight bytes.
pub(crate) fn look_up<'a, T: Pod, Wanted: IntoIterator<Item = GlobalCell>>(
    comm: &Comm,
    held: &Decomposition,
    values: &'a [T],
    wanted: Wanted,
) -> Result<impl Fn(GlobalCell) -> T + use<'a, T, Wanted>, Error> {
    let find = held.finder();
    let remote: Vec<GlobalCell> = wanted.into_iter().filter(|&cell| find(cell).is_none()).collect();
    let remote = CellSet::new({ remote }.iter().copied());
    let mut copies = vec![T::zeroed(); remote.cells.len()];
    if comm.any(!copies.is_empty()) {
        let (from, to) = (bytemuck::cast_slice(values), bytemuck::cast_slice_mut(&mut copies));
        Rearranger::for_one_use(comm, held, &remote.cells)?.apply(
            from,
            to,
            size_of::<T>() / size_of::<f64>(),
        );
    }
    Ok(move |cell| match find(cell) {
        Some(position) => values[position],
        None => copies[remote.position(cell)],
    })
}

/// Sends each entry to the rank that holds the cell named with it, and gives a row for each cell there.
///
/// The order within a row depends on the layout, so the caller sorts it.
pub(crate) fn to_holders<T: Pod>(
    comm: &Comm,
    held: &Decomposition,
    entries: impl Iterator<Item = (GlobalCell, T)> + Clone,
) -> Result<Ragged<T>, Error> {
    let find = held.finder();
    // First the length of each row, then where its next entry goes, and so at last where it ends.
    let mut ends: Vec<usize> = vec![0; held.len() + 1];
    let (mut cells, mut values) = (Vec::new(), Vec::new());
    entries.clone().for_each(|(cell, value)| match find(cell) {
        Some(row) => ends[row + 1] += 1,
        None => {
            cells.push(cell);
            values.push(value);
        }
    });
    if comm.any(!cells.is_empty()) {
        let ranks = holders(comm, held, &cells)?;
        cells = deliver(comm, ranks.iter().copied().zip(cells));
        values = deliver(comm, ranks.into_iter().zip(values));
    }
    cells.iter().filter_map(|&cell| find(cell)).for_each(|row| ends[row + 1] += 1);

    let total = ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
    let mut items = bytemuck::zeroed_vec(total);
    let mut place = |(cell, value)| {
        if let Some(row) = find(cell) {
            items[ends[row + 1]] = value;
            ends[row + 1] += 1;
        }
    };
    entries.for_each(&mut place);
    cells.into_iter().zip(values).for_each(place);
    Ok(Ragged::from_starts(ends, items))
}

/// The rank that holds each of `cells`. Collective.
pub(crate) fn holders(comm: &Comm, held: &Decomposition, cells: &[GlobalCell]) -> Result<Vec<usize>, Error> {
    let known = Spans::new(comm, held).and_then(|mut spans| cells.iter().map(|&c| spans.rank(c)).collect());
    if let (false, Some(ranks)) = (comm.any(known.is_none()), known) {
        return Ok(ranks);
    }
    let own = vec![comm.rank(); held.len()];
    let rank_of = look_up(comm, held, &own, cells.iter().copied())?;
    Ok(cells.iter().map(|&cell| rank_of(cell)).collect())
}
