//! Reading with the NetCDF library, so that no failure goes unseen.

use std::ops::Range;
use std::path::Path;

use netcdf::Extent;

use crate::error::Result;

/// Cuts a range of an array's values, numbered with the last dimension fastest, into a few boxes in order.
pub(crate) fn ranges(lengths: &[usize], range: Range<usize>) -> Vec<Vec<Range<usize>>> {
    if lengths.is_empty() {
        return range.map(|_| Vec::new()).collect();
    }
    let strides: Vec<usize> = (1..=lengths.len()).map(|d| lengths[d..].iter().product()).collect();
    let (mut found, mut at) = (Vec::new(), range.start);
    while at < range.end {
        let fits = |&stride: &usize| at.is_multiple_of(stride) && at + stride <= range.end;
        let along = strides.iter().position(fits).expect("the last stride is 1");
        let start = |d: usize| at / strides[d] % lengths[d];
        let steps = ((range.end - at) / strides[along]).min(lengths[along] - start(along));
        let count = |d: usize| match d.cmp(&along) {
            std::cmp::Ordering::Less => 1,
            std::cmp::Ordering::Equal => steps,
            std::cmp::Ordering::Greater => lengths[d],
        };
        found.push((0..lengths.len()).map(|d| start(d)..start(d) + count(d)).collect());
        at += steps * strides[along];
    }
    found
}

/// The same boxes as the library takes them, each with its number of values.
pub(crate) fn boxes(lengths: &[usize], range: Range<usize>) -> Vec<(Vec<Extent>, usize)> {
    let convert = |sides: Vec<Range<usize>>| {
        let count = sides.iter().map(Range::len).product();
        (sides.into_iter().map(Extent::from).collect(), count)
    };
    ranges(lengths, range).into_iter().map(convert).collect()
}

pub(crate) fn lengths(variable: &netcdf::Variable) -> Vec<usize> {
    variable.dimensions().iter().map(netcdf::Dimension::len).collect()
}

/// Opens a file to read, unless it is cut short: the library would read the lost end as zeros.
pub(crate) fn open(path: &Path) -> Result<netcdf::File> {
    mapping::input::open(path).map_err(|fault| fault.to_string().into())
}
