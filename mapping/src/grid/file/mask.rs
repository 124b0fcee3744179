//! Which of a file's cells count.

use std::path::Path;

use super::block::Block;
use super::legend::{Class, Legend, legend};
use crate::input::attributes::{find, length, lower};
use crate::input::layout::Convention;
use crate::input::{Field, FileOptions, FileVariable, MaskSource, Sea};
use crate::{Error, NoteKind};

/// The masks of models whose files are known by their longitudes: CESM's domains, ROMS, MOM6 and CICE.
const BESIDE: [(&str, &str); 4] =
    [("xc", "mask"), ("lon_rho", "mask_rho"), ("geolon", "wet"), ("TLON", "tmask")];

/// Which values count, and that in words.
struct Rule {
    counts: Box<dyn Fn(f64) -> bool>,
    text: String,
    kind: NoteKind,
}

impl Rule {
    fn sea(sea: Sea, is_missing_sea: bool, kind: NoteKind) -> Self {
        let (counts, text): (Box<dyn Fn(f64) -> bool>, _) = match sea {
            Sea::Below(limit) => (
                Box::new(move |value| value < limit || is_missing_sea && value.is_nan()),
                format!("below {limit}"),
            ),
            Sea::Above(limit) => (Box::new(move |value| value > limit), format!("above {limit}")),
            Sea::Values(codes) => {
                let text = codes.iter().map(f64::to_string).collect::<Vec<_>>().join(" or ");
                (Box::new(move |value| codes.iter().any(|&code| code as f32 == value as f32)), text)
            }
        };
        Self { counts, text, kind }
    }
}

/// The sea among `values` by their codes; `None` if some are neither clearly sea nor land. Collective.
fn coded(block: &Block, codes: &[(f64, Class)], values: &[f64]) -> Option<Sea> {
    // Between just two codes lie the cells that are partly each.
    if let [(sea, Class::Sea), (land, Class::Land)] | [(land, Class::Land), (sea, Class::Sea)] = *codes
        && !block
            .comm
            .any(values.iter().any(|&value| value < sea.min(land) - 0.01 || value > sea.max(land) + 0.01))
    {
        return Some(if sea < land { Sea::Below } else { Sea::Above }(sea.midpoint(land)));
    }
    let is_clear = |value: &f64| {
        value.is_nan() || codes.iter().any(|(code, class)| code == value && *class != Class::Unclear)
    };
    let sea = codes.iter().filter(|(_, class)| *class == Class::Sea).map(|&(code, _)| code);
    (!block.comm.any(!values.iter().all(is_clear))).then(|| Sea::Values(sea.collect()))
}

/// The rule for a variable, unless the user gives one. Collective.
fn rule(block: &Block, field: &Field, given: Option<Sea>, is_asked: bool) -> Result<Rule, Error> {
    let (comm, legend) = (block.comm, legend(&field.variable()));
    // A land model writes no land fraction at sea.
    let is_land = legend == Some(Legend::Land);
    if let Some(sea) = given {
        return Ok(Rule::sea(sea, is_land, NoteKind::Mask));
    }
    let values = field.read(comm, &block.decomposition, 0)?;
    let most = comm.max(values.iter().fold(0.0, |most, &value| value.max(most)));
    let is_binary =
        most == 1.0 && !comm.any(values.iter().any(|&value| !value.is_nan() && value != 0.0 && value != 1.0));
    let units = lower(&field.variable(), "units");
    let is_plain = ["", "1", "none", "unitless", "-", "0-1", "(0 - 1)", "flag", "dimensionless"]
        .contains(&units.as_str());
    let is_share = comm.min(values.iter().fold(0.0, |least, &value| value.min(least))) > -0.01;
    let half = match most {
        ..=1.01 if is_share => Some(0.5),
        ..=101.0 if is_share && (most > 90.0 || units == "%" || units.starts_with("percent")) => Some(50.0),
        _ => None,
    };
    let remedy = format!(
        "say which values are sea, as in `mask = {{ variable = \"{}\", sea_below = 0.5 }}`",
        field.name()
    );
    let is_ice = lower(&field.variable(), "standard_name").contains("ice");
    Ok(match (legend, half) {
        (Some(Legend::Codes(codes)), _) => match coded(block, &codes, &values) {
            Some(sea) => Rule::sea(sea, false, NoteKind::MaskRemark),
            None => {
                let cause = "it has values that are not clearly sea or land; list those of the sea, as in";
                return Err(field.error(format!(
                    "{cause} `mask = {{ variable = \"{}\", sea_values = [0, 2] }}`",
                    field.name()
                )));
            }
        },
        // Some files have heights under that name.
        (Some(Legend::Depth), _) if most <= 0.0 => Rule::sea(Sea::Below(0.0), false, NoteKind::MaskRemark),
        (Some(Legend::Depth), _) => Rule::sea(Sea::Above(0.0), false, NoteKind::MaskRemark),
        (Some(Legend::Land), Some(half)) => Rule::sea(Sea::Below(half), true, NoteKind::MaskRemark),
        (Some(Legend::Sea), Some(half)) => Rule::sea(Sea::Above(half), false, NoteKind::MaskRemark),
        (Some(Legend::Unsaid), _) if is_binary => {
            let text =
                format!("1, though the file does not say whether that is land or sea; to be sure, {remedy}");
            Rule { text, ..Rule::sea(Sea::Above(0.5), false, NoteKind::Doubt) }
        }
        (Some(_), _) => {
            return Err(
                field.error(format!("it seems to tell land from sea, but not by which values; {remedy}"))
            );
        }
        (None, _) if is_binary && (is_asked || is_plain && field.records() == 1 && !is_ice) => {
            Rule { text: "1".into(), ..Rule::sea(Sea::Above(0.5), false, NoteKind::MaskRemark) }
        }
        (None, _) if is_asked && !comm.any(values.iter().any(|value| value.is_nan())) => {
            return Err(
                field.error(format!("it has no missing values, and is not a known kind of mask; {remedy}"))
            );
        }
        (None, _) => Rule {
            counts: Box::new(|value| !value.is_nan()),
            text: "not missing".into(),
            kind: NoteKind::Mask,
        },
    })
}

fn by_rule(block: &mut Block, field: &Field, rule: &Rule) -> Result<Vec<bool>, Error> {
    let (mask, notes) = field.choose(block.comm, &block.decomposition, &rule.counts)?;
    block.notes.push(rule.kind.note(format!(
        "a cell counts as sea where `{}` is {}",
        field.name(),
        rule.text
    )));
    block.notes.extend(notes);
    Ok(mask)
}

/// A variable of any file that has the shape of this grid. Collective.
fn open_alike(block: &Block, path: &Path, name: &str) -> Result<Field, Error> {
    let source = FileVariable { path: path.to_owned(), variable: Some(name.to_owned()) };
    let open = || {
        let (file, mut options) = (crate::input::open(path)?, FileOptions::default());
        options
            .select
            .extend(block.options.select.clone().into_iter().filter(|(name, _)| length(&file, name) > 0));
        Field::open_leniently(&source, &options, Some(&block.layout.lengths))
    };
    block.comm.agree(open())
}

/// The mask that a model's grid file has, or that lies beside OASIS's. Collective.
fn own_mask(block: &mut Block, path: &Path) -> Result<Option<Vec<bool>>, Error> {
    let names = match &block.layout.convention {
        Convention::Scrip => vec!["grid_imask".to_owned()],
        Convention::EsmfMesh => vec!["elementMask".to_owned()],
        Convention::Nemo { point: 't' } => {
            ["tmaskutil", "tmask", "top_level", "bottom_level", "mbathy"].map(String::from).into()
        }
        Convention::Nemo { point } => vec![format!("{point}maskutil"), format!("{point}mask")],
        Convention::Points { centres: [lon, _], .. } => {
            BESIDE.iter().filter(|(own, _)| own == lon).map(|(_, mask)| (*mask).to_owned()).collect()
        }
        Convention::Oasis { grid } => {
            let name = format!("{grid}.msk");
            let has_it =
                |path: &&Path| crate::input::open(path).is_ok_and(|file| find(&file, &name).is_some());
            let beside = path.with_file_name("masks.nc");
            let found = [path, &beside].into_iter().find(has_it);
            let Some(path) = found else {
                let text = format!("no masks.nc beside it has `{name}`, so every cell counts");
                block.notes.push(NoteKind::Unmasked.note(text));
                return Ok(None);
            };
            let field = open_alike(block, path, &name)?;
            let rule = rule(block, &field, None, true)?;
            return by_rule(
                block,
                &field,
                &Rule { text: format!("{} in {}", rule.text, path.display()), ..rule },
            )
            .map(Some);
        }
        _ => Vec::new(),
    };
    let Some(mask) =
        names.iter().find_map(|name| find(block.file, name).filter(|own| block.layout.is_spanned_by(own)))
    else {
        return Ok(None);
    };
    let values = block.comm.agree(block.values(&mask))?;
    block
        .notes
        .push(NoteKind::Mask.note(format!("a cell counts where the file's own `{}` is not 0", mask.name())));
    Ok(Some(values.into_iter().map(|value| value.abs() > 0.0).collect()))
}

/// The grid's variable as a field, unless it only names a grid that has no data on it. Collective.
fn data(block: &Block, source: &FileVariable) -> Result<Option<Field>, Error> {
    let has_data = match (&block.layout.convention, &source.variable) {
        (_, None) | (Convention::Supergrid | Convention::Oasis { .. } | Convention::Exodus, _) => false,
        (Convention::Ugrid { mesh }, Some(name)) => mesh != name,
        _ => true,
    };
    block.comm.agree(has_data.then(|| Field::open_leniently(source, block.options, None)).transpose())
}

/// The cells that have a value in the variable's first record, and so must have a place; `None` if there is no
/// variable or no value. Collective.
pub(super) fn with_values(block: &Block, source: &FileVariable) -> Result<Option<Vec<bool>>, Error> {
    let values = data(block, source)?.and_then(|field| field.read(block.comm, &block.decomposition, 0).ok());
    let present = values.map(|values| values.into_iter().map(|value| !value.is_nan()).collect::<Vec<_>>());
    Ok(present.filter(|present| block.comm.any(present.contains(&true))))
}

/// The mask; `None` if nothing gives one. Collective.
pub(super) fn read(block: &mut Block, source: &FileVariable) -> Result<Option<Vec<bool>>, Error> {
    let mut has_own = false;
    let mask = match &block.options.mask {
        MaskSource::None => None,
        MaskSource::Variable { file, name, sea } => {
            let field = open_alike(block, file.as_ref().unwrap_or(&source.path), name)?;
            let rule = rule(block, &field, sea.clone(), true)?;
            Some(by_rule(block, &field, &rule)?)
        }
        MaskSource::File => {
            let (own, mut given) = (own_mask(block, &source.path)?, None);
            has_own = own.is_some();
            if let Some(field) = data(block, source)? {
                let rule = rule(block, &field, None, false)?;
                given = Some(by_rule(block, &field, &rule)?);
            }
            own.into_iter().chain(given).reduce(|a, b| a.into_iter().zip(b).map(|(a, b)| a && b).collect())
        }
    };
    let masks_some = block.comm.any(mask.iter().flatten().any(|&counts| !counts));
    if !masks_some && !has_own && block.options.mask == MaskSource::File {
        let is_mask = |own: &netcdf::Variable| {
            let is_named = own.name().to_lowercase().contains("mask") || legend(own).is_some();
            block.layout.is_spanned_by(own)
                && !block.layout.dimensions.is_empty()
                && is_named
                && Some(own.name()) != source.variable
        };
        let unused = block.file.variables().find(is_mask);
        block.notes.extend(unused.map(|own| {
            NoteKind::Unmasked.note(format!(
                "no cell is masked, though `{0}` looks like a mask; give `mask = {{ variable = \"{0}\" }}`, or \
                 `mask = false` if all cells count",
                own.name()
            ))
        }));
    }
    if mask.as_ref().is_some_and(|mask| !block.comm.any(mask.contains(&true))) {
        block.notes.push(
            NoteKind::Doubt.note("every cell is masked; check the variable, or give the grid's `mask`"),
        );
    }
    Ok(mask)
}
