//! A list of lists in one allocation.

/// Rows of differing length, such as each cell's corners.
#[derive(Clone, Debug, PartialEq)]
pub struct Ragged<T> {
    starts: Vec<usize>,
    items: Vec<T>,
}

/// Consecutive rows to change.
pub(crate) struct Part<'a, T> {
    pub numbers: std::ops::Range<usize>,
    /// Where each begins and the last ends, among the items of all rows.
    pub starts: &'a [usize],
    pub items: &'a mut [T],
}

impl<T> Default for Ragged<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T> Ragged<T> {
    /// Adds a row at the end.
    pub fn push(&mut self, row: impl IntoIterator<Item = T>) {
        self.items.extend(row);
        self.starts.push(self.items.len());
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The rows in order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[T]> {
        self.starts.windows(2).map(|ends| &self.items[ends[0]..ends[1]])
    }

    /// The items of all rows, one row after another.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// No rows, and room for this many rows and items.
    pub(crate) fn with_room(rows: usize, items: usize) -> Self {
        let mut starts = Vec::with_capacity(rows + 1);
        starts.push(0);
        Self { starts, items: Vec::with_capacity(items) }
    }

    /// So many rows without items. They take no memory until they change.
    pub(crate) fn empty_rows(count: usize) -> Self {
        Self { starts: vec![0; count + 1], items: Vec::new() }
    }

    /// Rows of the same lengths, of zeros that take no memory until they change.
    pub(crate) fn zeros_like<U: bytemuck::Zeroable>(&self) -> Ragged<U> {
        Ragged { starts: self.starts.clone(), items: bytemuck::zeroed_vec(self.items.len()) }
    }

    /// `items` cut into rows of one length.
    pub(crate) fn with_length(length: usize, items: Vec<T>) -> Self {
        Self::from_starts((0..items.len() / length + 1).map(|row| row * length).collect(), items)
    }

    /// Where each row begins, and the last ends.
    pub(crate) fn starts(&self) -> &[usize] {
        &self.starts
    }

    /// The items of consecutive rows.
    pub(crate) fn items_of(&self, rows: std::ops::Range<usize>) -> &[T] {
        &self.items[self.starts[rows.start]..self.starts[rows.end]]
    }

    /// Adds another's rows at the end.
    pub(crate) fn append(&mut self, other: Self) {
        if self.is_empty() {
            *self = other;
        } else {
            self.starts.extend(other.starts[1..].iter().map(|start| start + self.items.len()));
            self.items.extend(other.items);
        }
    }

    /// As [`Ragged::append`], leaving the other without rows but with its memory.
    pub(crate) fn take_from(&mut self, other: &mut Self) {
        self.starts.extend(other.starts.drain(1..).map(|start| start + self.items.len()));
        self.items.append(&mut other.items);
    }

    /// `items` cut into rows of these lengths.
    pub(crate) fn from_lengths(lengths: impl IntoIterator<Item = usize>, items: Vec<T>) -> Self {
        let mut starts = vec![0];
        lengths.into_iter().for_each(|length| starts.push(starts[starts.len() - 1] + length));
        assert_eq!(starts.last(), Some(&items.len()), "the rows take up all items");
        Self { starts, items }
    }

    /// `items` cut at `starts`, which rise from 0 to their number.
    pub(crate) fn from_starts(starts: Vec<usize>, items: Vec<T>) -> Self {
        assert_eq!((starts.first(), starts.last()), (Some(&0), Some(&items.len())), "rows of all items");
        Self { starts, items }
    }

    /// The rows in up to `count` parts.
    pub(crate) fn parts_mut(&mut self, count: usize) -> Vec<Part<'_, T>> {
        let (rows, starts, mut rest) = (self.len(), &self.starts, &mut self.items[..]);
        let size = rows.div_ceil(count).max(1);
        let part = |first: usize| {
            let end = rows.min(first + size);
            let items = rest.split_off_mut(..starts[end] - starts[first]).expect("the rows' items");
            Part { numbers: first..end, starts: &starts[first..=end], items }
        };
        (0..rows).step_by(size).map(part).collect()
    }

    /// One row, to change.
    pub(crate) fn row_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.items[self.starts[row]..self.starts[row + 1]]
    }

    /// Has `change` put a new row into an empty list for each of the ascending `numbers`, from its number and items.
    /// Nothing is moved for as long as the rows keep their lengths.
    pub(crate) fn replace_rows(
        &mut self,
        numbers: impl Iterator<Item = usize>,
        mut change: impl FnMut(usize, &[T], &mut Vec<T>),
    ) where
        T: Copy,
    {
        let (mut row, mut moved) = (Vec::new(), None::<Self>);
        for number in numbers {
            row.clear();
            change(number, &self[number], &mut row);
            if moved.is_none() && row.len() == self[number].len() {
                self.row_mut(number).copy_from_slice(&row);
            } else {
                let moved = moved.get_or_insert_with(|| Self::with_room(self.len(), self.items.len()));
                (moved.len()..number).for_each(|kept| moved.push(self[kept].iter().copied()));
                moved.push(row.iter().copied());
            }
        }
        if let Some(mut moved) = moved {
            (moved.len()..self.len()).for_each(|kept| moved.push(self[kept].iter().copied()));
            *self = moved;
        }
    }

    /// Keeps the items for which `keep`, given the row's number, is true.
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(usize, &T) -> bool) {
        let (mut start, mut kept) = (0, 0);
        for row in 0..self.len() {
            for at in start..self.starts[row + 1] {
                if keep(row, &self.items[at]) {
                    self.items.swap(kept, at);
                    kept += 1;
                }
            }
            start = std::mem::replace(&mut self.starts[row + 1], kept);
        }
        self.items.truncate(kept);
    }

    /// As [`Ragged::map`], in the same memory where the types allow.
    pub(crate) fn into_map<U>(self, convert: impl FnMut(T) -> U) -> Ragged<U> {
        Ragged { starts: self.starts, items: self.items.into_iter().map(convert).collect() }
    }

    /// The same rows with every item converted.
    pub fn map<U>(&self, convert: impl FnMut(&T) -> U) -> Ragged<U> {
        Ragged { starts: self.starts.clone(), items: self.items.iter().map(convert).collect() }
    }
}

impl<T> std::ops::Index<usize> for Ragged<T> {
    type Output = [T];

    fn index(&self, row: usize) -> &[T] {
        &self.items[self.starts[row]..self.starts[row + 1]]
    }
}

impl<T, Row: IntoIterator<Item = T>> FromIterator<Row> for Ragged<T> {
    fn from_iter<I: IntoIterator<Item = Row>>(rows: I) -> Self {
        let mut ragged = Self::default();
        rows.into_iter().for_each(|row| ragged.push(row));
        ragged
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replaced_rows_may_keep_or_change_their_lengths() {
        let rows = [vec![1, 2], vec![], vec![3], vec![4, 5, 6], vec![7]];
        for (chosen, length) in
            (0..1 << rows.len()).flat_map(|chosen| (0..3).map(move |length| (chosen, length)))
        {
            let is_chosen = |i: &usize| chosen >> i & 1 == 1;
            let new = |i: usize, old: &[usize]| vec![10 * i + old.len(); length];
            let mut found: Ragged<usize> = rows.iter().cloned().collect();
            found.replace_rows((0..rows.len()).filter(is_chosen), |i, old, row| row.extend(new(i, old)));
            let row = |(i, old): (usize, &Vec<usize>)| if is_chosen(&i) { new(i, old) } else { old.clone() };
            assert_eq!(found, rows.iter().enumerate().map(row).collect());
        }
    }
}
