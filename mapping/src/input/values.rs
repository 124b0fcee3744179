//! Attributes and numbers of one variable. Errors here are plain text, to which the caller adds the file.

use std::ops::Range;

use netcdf::types::{FloatType, IntType, NcVariableType};
use netcdf::{AttributeValue, Extent, File, Variable};

/// What the library leaves in floats and doubles that were never written.
const NEVER_WRITTEN: f64 = 9.969_209_968_386_869e36;

pub(crate) fn variable<'f>(file: &'f File, name: &str) -> Result<Variable<'f>, String> {
    find(file, name).ok_or_else(|| {
        let names: Vec<String> = file.variables().map(|variable| variable.name()).collect();
        format!("it has no variable `{name}`; its variables are {}", names.join(", "))
    })
}

/// As `File::variable`, which takes `/` for a group and panics on a name that the library refuses.
pub(crate) fn find<'f>(file: &'f File, name: &str) -> Option<Variable<'f>> {
    file.variables().find(|variable| variable.name() == name)
}

pub(crate) fn as_text(value: AttributeValue) -> Option<String> {
    let text = match value {
        AttributeValue::Str(text) => text,
        AttributeValue::Strs(texts) => texts.join(" "),
        _ => return None,
    };
    Some(text.trim_matches([' ', '\0']).to_owned()).filter(|text| !text.is_empty())
}

pub(crate) fn text(variable: &Variable, attribute: &str) -> Option<String> {
    as_text(variable.attribute_value(attribute)?.ok()?)
}

pub(crate) fn numbers(variable: &Variable, attribute: &str) -> Vec<f64> {
    use AttributeValue as Value;
    fn all<T: Into<f64>>(values: Vec<T>) -> Vec<f64> {
        values.into_iter().map(Into::into).collect()
    }
    match variable.attribute_value(attribute).and_then(Result::ok) {
        None => Vec::new(),
        Some(Value::Doubles(values)) => values,
        Some(Value::Floats(values)) => all(values),
        Some(Value::Ints(values)) => all(values),
        Some(Value::Uints(values)) => all(values),
        Some(Value::Shorts(values)) => all(values),
        Some(Value::Ushorts(values)) => all(values),
        Some(Value::Schars(values)) => all(values),
        Some(Value::Uchars(values)) => all(values),
        Some(Value::Longlongs(values)) => values.into_iter().map(|value| value as f64).collect(),
        Some(Value::Str(text)) => text.trim().parse().into_iter().collect(),
        Some(one) => f64::try_from(one).into_iter().collect(),
    }
}

pub(crate) fn number(variable: &Variable, attribute: &str) -> Option<f64> {
    numbers(variable, attribute).first().copied()
}

/// Degrees in one unit of the first of these variables that has units.
pub(crate) fn degrees(variables: &[&Variable]) -> Result<f64, String> {
    let Some((name, units)) = variables.iter().find_map(|v| Some((v.name(), text(v, "units")?))) else {
        return Ok(1.0);
    };
    match units.to_lowercase() {
        lower if lower.starts_with("deg") => Ok(1.0),
        lower if lower.starts_with("rad") => Ok(1f64.to_degrees()),
        _ => Err(format!("`{name}` is in `{units}`; give longitudes and latitudes, in degrees or radians")),
    }
}

pub(crate) fn dimensions(variable: &Variable) -> Vec<String> {
    variable.dimensions().iter().map(netcdf::Dimension::name).collect()
}

pub(crate) fn is_numeric(variable: &Variable) -> bool {
    matches!(variable.vartype(), NcVariableType::Int(_) | NcVariableType::Float(_))
}

/// The values in a box of indices, unpacked, with NaN for those that are missing.
pub(crate) fn read_box(variable: &Variable, ranges: &[Range<usize>]) -> Result<Vec<f64>, String> {
    if ranges.iter().any(Range::is_empty) {
        return Ok(Vec::new());
    }
    let extents: Vec<Extent> = ranges.iter().cloned().map(Extent::from).collect();
    let mut values: Vec<f64> = variable.get_values(extents).map_err(|cause| {
        format!("cannot read `{}` as numbers ({cause}); check that the file is whole", variable.name())
    })?;
    let kind = variable.vartype();
    let mut missing = [numbers(variable, "_FillValue"), numbers(variable, "missing_value")].concat();
    match kind {
        // A float's missing value is often given as a double.
        NcVariableType::Float(FloatType::F32) => missing.iter_mut().for_each(|x| *x = f64::from(*x as f32)),
        NcVariableType::Int(IntType::I32) => missing.push(f64::from(-i32::MAX)),
        NcVariableType::Int(IntType::I16) if missing.is_empty() => missing.push(f64::from(-i16::MAX)),
        _ => {}
    }
    let turn = match (kind, text(variable, "_Unsigned").as_deref()) {
        (NcVariableType::Int(IntType::I8), Some("true")) => 256.0,
        (NcVariableType::Int(IntType::I16), Some("true")) => 65536.0,
        _ => 0.0,
    };
    let (scale, offset) = (number(variable, "scale_factor"), number(variable, "add_offset"));
    for value in &mut values {
        *value = if !value.is_finite() || *value == NEVER_WRITTEN || missing.contains(value) {
            f64::NAN
        } else {
            (*value + if *value < 0.0 { turn } else { 0.0 }) * scale.unwrap_or(1.0) + offset.unwrap_or(0.0)
        };
    }
    Ok(values)
}

/// All values of a variable that is as small as an axis.
pub(crate) fn read_all(variable: &Variable) -> Result<Vec<f64>, String> {
    read_box(variable, &variable.dimensions().iter().map(|dimension| 0..dimension.len()).collect::<Vec<_>>())
}

/// The values of consecutive cells, cell by cell, reading no more than the rows that hold them.
///
/// `horizontal` names the one or two dimensions that number the cells, the slower first; the variable may have them
/// in any order. `inner` names a dimension with a range of it to take for each cell. Of any other, index 0 is taken.
pub(crate) fn read_cells(
    variable: &Variable,
    horizontal: &[String],
    cells: Range<u64>,
    inner: Option<(&str, Range<usize>)>,
) -> Result<Vec<f64>, String> {
    let names = dimensions(variable);
    let position = |name: &str| {
        names.iter().position(|own| own == name).ok_or_else(|| {
            format!("`{}` lacks the dimension `{name}` of its grid; check what refers to it", variable.name())
        })
    };
    let slow = position(&horizontal[0])?;
    let fast = horizontal.get(1).map(|name| position(name)).transpose()?;
    let inner = inner.map(|(name, range)| position(name).map(|at| (at, range))).transpose()?;
    if fast == Some(slow) {
        let (name, twice) = (variable.name(), &horizontal[0]);
        return Err(format!(
            "`{name}` has `{twice}` for both its rows and its columns; give each a dimension"
        ));
    }
    if cells.is_empty() {
        return Ok(Vec::new());
    }
    let width = fast.map_or(1, |fast| variable.dimensions()[fast].len());
    let (start, end) = (cells.start as usize, cells.end as usize);
    let mut ranges = vec![0..1; names.len()];
    ranges[slow] = start / width..end.div_ceil(width);
    ranges.iter_mut().enumerate().for_each(|(at, range)| match &inner {
        Some((inner, wanted)) if *inner == at => *range = wanted.clone(),
        _ if fast == Some(at) => *range = 0..width,
        _ => {}
    });
    let mut values = read_box(variable, &ranges)?;

    let stride = |at: usize| ranges[at + 1..].iter().map(Range::len).product::<usize>();
    let (row_stride, column_stride) = (stride(slow), fast.map_or(0, stride));
    let (depth, inner_stride) = inner.map_or((1, 0), |(at, range)| (range.len(), stride(at)));
    if row_stride == width * depth && (width == 1 || column_stride == depth) && inner_stride <= 1 {
        // The usual order of dimensions, in which the values are cell by cell already.
        values.truncate((end - start / width * width) * depth);
        values.drain(..start % width * depth);
        return Ok(values);
    }
    let mut ordered = Vec::with_capacity((end - start) * depth);
    for cell in start..end {
        let first = (cell / width - start / width) * row_stride + cell % width * column_stride;
        ordered.extend((0..depth).map(|k| values[first + k * inner_stride]));
    }
    Ok(ordered)
}
