//! The numbers of one variable. Errors here are plain text, to which the caller adds the file.

use std::ops::Range;

use netcdf::types::NcVariableType;
use netcdf::{Extent, Variable};

use super::attributes::dimensions;
use super::packing::Packing;

fn unreadable(variable: &Variable, cause: netcdf::Error) -> String {
    format!("cannot read `{}` as numbers ({cause}); check that the file is whole", variable.name())
}

fn read_stored(variable: &Variable, ranges: &[Range<usize>]) -> Result<Vec<f64>, String> {
    if ranges.iter().any(Range::is_empty) {
        return Ok(Vec::new());
    }
    let extents: Vec<Extent> = ranges.iter().cloned().map(Extent::from).collect();
    let mut values = crate::memory::to_fill(ranges.iter().map(Range::len).product());
    variable.get_values_into(&mut values, extents).map_err(|cause| unreadable(variable, cause))?;
    Ok(values)
}

fn whole(variable: &Variable) -> Vec<Range<usize>> {
    variable.dimensions().iter().map(|dimension| 0..dimension.len()).collect()
}

/// The values in a box of indices, unpacked, with NaN for those that are missing.
pub(crate) fn read_box(variable: &Variable, ranges: &[Range<usize>]) -> Result<Vec<f64>, String> {
    let (mut values, packing) = (read_stored(variable, ranges)?, Packing::of(variable));
    packing.to_values(&mut values);
    Ok(values)
}

/// All values of a variable that is as small as an axis.
///
/// An axis has no gaps. So where a packed end of it, or its zero, happens to be a missing value, it is still a value.
pub(crate) fn read_all(variable: &Variable) -> Result<Vec<f64>, String> {
    let (stored, packing) = (read_stored(variable, &whole(variable))?, Packing::of(variable));
    let mut values: Vec<f64> = stored.iter().map(|&stored| packing.value(stored)).collect();
    if values.len() > 2 && variable.dimensions().len() == 1 {
        for i in 0..values.len() {
            let first = i.saturating_sub(1).min(values.len() - 3);
            let [a, b, c] = [0, 1, 2].map(|k| packing.unpack(stored[first + k]));
            if values[i].is_nan() && (0.5..=2.0).contains(&((b - a) / (c - b))) {
                values[i] = packing.unpack(stored[i]);
            }
        }
    }
    Ok(values)
}

/// The strings of a variable of strings, or of characters along its last dimension; `None` for any other.
pub(crate) fn read_labels(variable: &Variable) -> Option<Vec<String>> {
    let tidy = |text: &str| text.trim_matches([' ', '\0']).to_owned();
    match (variable.vartype(), variable.dimensions()) {
        (NcVariableType::String, [along]) => {
            (0..along.len()).map(|i| variable.get_string([i]).ok().map(|text| tidy(&text))).collect()
        }
        (NcVariableType::Char, [_, width]) if width.len() > 0 => {
            let bytes = variable.get_raw_values(..).ok()?;
            Some(bytes.chunks(width.len()).map(|row| tidy(&String::from_utf8_lossy(row))).collect())
        }
        _ => None,
    }
}

/// What to read of a variable's dimensions besides those that number the cells. Of any other, index 0 is read.
#[derive(Clone, Copy, Default)]
pub(crate) struct Slice<'a> {
    /// An index along each of these dimensions that the variable has.
    pub at: &'a [(String, usize)],
    /// A dimension to take all of for each cell.
    pub inner: Option<&'a str>,
}

/// The values of consecutive cells, cell by cell, reading no more than the rows that hold them.
///
/// `horizontal` names the dimensions that number the cells, the slowest first; the variable may have them in any order.
pub(crate) fn read_cells(
    variable: &Variable,
    horizontal: &[String],
    cells: Range<u64>,
    slice: Slice,
) -> Result<Vec<f64>, String> {
    let (names, name) = (dimensions(variable), variable.name());
    let position = |wanted: &str| {
        names.iter().position(|own| own == wanted).ok_or_else(|| {
            format!("`{name}` lacks the dimension `{wanted}` of its grid; check what refers to it")
        })
    };
    let mut order: Vec<usize> = horizontal.iter().map(|name| position(name)).collect::<Result<_, _>>()?;
    if let Some(twice) = (1..order.len()).find(|&k| order[..k].contains(&order[k])) {
        let twice = &horizontal[twice];
        return Err(format!(
            "`{name}` has `{twice}` for both its rows and its columns; give each a dimension"
        ));
    }
    let inner = slice.inner.map(position).transpose()?;
    if cells.is_empty() {
        return Ok(Vec::new());
    }
    let length = |at: usize| variable.dimensions()[at].len();
    let index = |name: &String| slice.at.iter().find(|(own, _)| own == name).map_or(0, |&(_, index)| index);
    let mut ranges: Vec<Range<usize>> = names.iter().map(|name| index(name)..index(name) + 1).collect();
    let width: usize = order.iter().skip(1).map(|&at| length(at)).product();
    let (start, end) = (cells.start as usize, cells.end as usize);
    let slowest = order.first().copied();
    order.extend(inner);
    order.iter().for_each(|&at| ranges[at] = 0..length(at));
    if let Some(slowest) = slowest {
        ranges[slowest] = start / width..end.div_ceil(width);
    }
    let mut values = read_box(variable, &ranges)?;

    let (skipped, depth) = (start % width, inner.map_or(1, length));
    let wanted = skipped * depth..(skipped + end - start) * depth;
    if order.is_sorted() {
        values.truncate(wanted.end);
        values.drain(..wanted.start);
        return Ok(values);
    }
    let stride = |at: usize| ranges[at + 1..].iter().map(Range::len).product::<usize>();
    let axes: Vec<(usize, usize)> = order.iter().rev().map(|&at| (ranges[at].len(), stride(at))).collect();
    let place = |k: usize| {
        axes.iter()
            .fold((k, 0), |(rest, place), &(count, stride)| (rest / count, place + rest % count * stride))
            .1
    };
    Ok(wanted.map(|k| values[place(k)]).collect())
}
