//! Whether a variable tells land from sea, and by which values.

use netcdf::Variable;

use crate::input::attributes::{lower, numbers};

const LAND_NAMES: [&str; 12] = [
    "lsm",
    "sftlf",
    "landfrac",
    "land_frac",
    "land_fraction",
    "landmask",
    "land_mask",
    "frland",
    "fr_land",
    "land",
    "slm",
    "slf",
];
const SEA_NAMES: [&str; 10] = [
    "sftof",
    "ocnfrac",
    "ocean_fraction",
    "frocean",
    "oceanmask",
    "ocean_mask",
    "seamask",
    "sea_mask",
    "wet",
    "mask_rho",
];
const SEA_WORDS: [&str; 5] = ["sea", "ocean", "water", "wet", "active"];
const LAND_WORDS: [&str; 3] = ["land", "dry", "inactive"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Legend {
    /// The share of the cell that is land, as a fraction or in percent.
    Land,
    /// The share that is sea.
    Sea,
    /// The depth of the sea floor, which is 0 or missing on land.
    Depth,
    /// The codes of the two.
    Codes { sea: f64, land: f64 },
    /// It is a mask, and does not say which way round.
    Unsaid,
}

/// The codes in a text such as "0: land, 1: ocean", "land=1 sea=0" or "1 for land".
fn codes_in(text: &str) -> Option<Legend> {
    let words = text
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !["", "for", "is", "if", "over", "on"].contains(word));
    let words: Vec<&str> = words.collect();
    let code = |word: &str| word.parse::<u8>().ok().map(f64::from);
    let is_class = |word: &str| SEA_WORDS.contains(&word) || LAND_WORDS.contains(&word);
    // Whether codes come before their classes is told by which of them comes last.
    let last = words.windows(2).rfind(|pair| {
        pair.iter().any(|word| code(word).is_some()) && pair.iter().any(|word| is_class(word))
    })?;
    let first = usize::from(is_class(last[0]));
    let of = |class: &[&str]| {
        words.windows(2).find_map(|pair| code(pair[first]).filter(|_| class.contains(&pair[1 - first])))
    };
    match (of(&SEA_WORDS), of(&LAND_WORDS)) {
        (Some(sea), Some(land)) if sea != land => Some(Legend::Codes { sea, land }),
        (Some(sea @ (0.0 | 1.0)), None) => Some(Legend::Codes { sea, land: 1.0 - sea }),
        (None, Some(land @ (0.0 | 1.0))) => Some(Legend::Codes { sea: 1.0 - land, land }),
        _ => None,
    }
}

/// The codes that a variable's attributes spell out.
pub(super) fn stated_codes(variable: &Variable) -> Option<Legend> {
    let meanings = lower(variable, "flag_meanings");
    let flags = numbers(variable, "flag_values").into_iter().zip(meanings.split_whitespace());
    let options = (0..2).map(|code| format!("{code} {} ", lower(variable, &format!("option_{code}"))));
    let texts = ["long_name", "description", "comment", "valid_values", "units", "code"]
        .map(|name| lower(variable, name));
    let spelt = [flags.map(|(code, meaning)| format!("{code} {meaning} ")).collect(), options.collect()];
    spelt.iter().chain(&texts).find_map(|text| codes_in(text))
}

/// What a variable's values say about land and sea; `None` if it is ordinary data.
pub(super) fn legend(variable: &Variable) -> Option<Legend> {
    let (name, standard) = (variable.name().to_lowercase(), lower(variable, "standard_name"));
    match standard.as_str() {
        "land_binary_mask" | "land_area_fraction" => return Some(Legend::Land),
        "sea_binary_mask" | "sea_area_fraction" => return Some(Legend::Sea),
        depth if depth.starts_with("sea_floor_depth") => return Some(Legend::Depth),
        // CF's name for something else.
        other if other.contains('_') && !other.contains(' ') && !other.contains("mask") => return None,
        _ => {}
    }
    let title = format!("{} {}", lower(variable, "long_name"), lower(variable, "description"));
    let words: Vec<&str> = title.split(|c: char| !c.is_alphabetic()).collect();
    let has = |any: &[&str]| words.iter().any(|word| any.contains(word));
    let is_other =
        has(&["ice", "snow", "cloud", "vegetation", "use", "category", "type", "lake", "soil", "basin"]);
    let is_mask =
        name.contains("mask") || name.contains("msk") || has(&["mask", "landmask", "landsea", "flag"]);
    let is_share = is_mask || has(&["fraction", "percentage", "proportion"]);
    let is_known =
        LAND_NAMES.contains(&name.as_str()) || SEA_NAMES.contains(&name.as_str()) || name == "xland";
    let by_name = || match (has(&["land"]), has(&["sea", "ocean", "water"])) {
        _ if LAND_NAMES.contains(&name.as_str()) => Some(Legend::Land),
        _ if SEA_NAMES.contains(&name.as_str()) => Some(Legend::Sea),
        _ if name == "xland" => Some(Legend::Codes { sea: 2.0, land: 1.0 }),
        _ if is_other || !is_share => None,
        (true, false) => Some(Legend::Land),
        (false, true) if has(&["sea", "ocean"]) => Some(Legend::Sea),
        (true, true) => Some(Legend::Unsaid),
        _ => (name.starts_with("ls") || name.contains("land")).then_some(Legend::Unsaid),
    };
    stated_codes(variable).filter(|_| is_share || is_known).or_else(by_name)
}
