//! Whether a variable tells land from sea, and by which values.

use netcdf::Variable;

use crate::input::attributes::{lower, numbers};

const LAND_NAMES: [&str; 13] = [
    "var172",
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

/// What one of a mask's codes stands for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Sea,
    /// Land, and what lies on it.
    Land,
    /// Something that may be either, as plain "ice" may.
    Unclear,
}

#[derive(Clone, PartialEq)]
pub(super) enum Legend {
    /// The share of the cell that is land, as a fraction or in percent.
    Land,
    /// The share that is sea.
    Sea,
    /// The depth of the sea floor, which is 0 or missing on land.
    Depth,
    /// Codes, of which some are sea and some land.
    Codes(Vec<(f64, Class)>),
    /// It is a mask, and does not say which way round.
    Unsaid,
}

impl Legend {
    pub fn binary(sea: f64, land: f64) -> Self {
        Self::Codes(vec![(sea, Class::Sea), (land, Class::Land)])
    }
}

/// What some words stand for; `None` if they name no surface.
fn class(phrase: &str) -> Option<Class> {
    let words: Vec<&str> = phrase.split(|c: char| !c.is_alphabetic()).collect();
    let has = |any: &[&str]| words.iter().any(|word| any.contains(word));
    let is_sea = has(&["sea", "ocean", "oceans", "seaice", "wet", "active"]);
    let is_land = has(&["land", "dry", "inactive", "masked", "island", "lake", "lakes", "inland"]);
    let is_land = is_land || has(&["sheet", "shelf", "glacier", "grounded", "floating"]) && !is_sea;
    let denied = words.windows(2).find(|pair| ["not", "no", "non"].contains(&pair[0])).map(|pair| pair[1]);
    match (is_sea, is_land) {
        (false, true) if denied == Some("land") && !has(&["ice", "lake"]) => Some(Class::Sea),
        (true, false) if matches!(denied, Some("sea" | "ocean")) && !has(&["ice"]) => Some(Class::Land),
        _ if denied.and_then(class).is_some_and(|class| class != Class::Unclear) => Some(Class::Unclear),
        (true, true) => Some(Class::Unclear),
        (false, true) => Some(Class::Land),
        _ if is_sea || has(&["water"]) => Some(Class::Sea),
        _ => has(&["ice", "coast", "other"]).then_some(Class::Unclear),
    }
}

/// A legend of these codes, if they tell sea from land. Of 0 and 1, one is enough.
fn codes(all: Vec<(f64, Class)>) -> Option<Legend> {
    let has = |wanted: Class| all.iter().any(|&(_, class)| class == wanted);
    match all[..] {
        [(sea @ (0.0 | 1.0), Class::Sea)] => Some(Legend::binary(sea, 1.0 - sea)),
        [(land @ (0.0 | 1.0), Class::Land)] => Some(Legend::binary(1.0 - land, land)),
        _ => (has(Class::Sea) && has(Class::Land)).then_some(Legend::Codes(all)),
    }
}

/// The codes in a text such as "0: land, 1: ocean", "land=1 sea=0", "ocean (0), land (1)" or "1 for land".
fn codes_in(text: &str) -> Option<Legend> {
    let numbers = text.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse::<f64>().ok());
    let mut phrases: Vec<&str> = text.split(|c: char| c.is_ascii_digit()).collect();
    // A number of several digits leaves empty phrases between them.
    let last = phrases.len() - 1;
    phrases = phrases
        .into_iter()
        .enumerate()
        .filter(|&(k, phrase)| !phrase.is_empty() || k == 0 || k == last)
        .map(|own| own.1)
        .collect();
    let after = |phrase: &str| class(phrase.trim_start_matches([')', ' ']).split([',', ';', ')']).next()?);
    let before =
        |phrase: &str| class(phrase.trim_end_matches(['(', ':', ' ']).rsplit([',', ';', '(', ':']).next()?);
    let classes: Vec<Option<Class>> = match after(phrases[phrases.len() - 1]) {
        Some(_) => phrases[1..].iter().map(|phrase| after(phrase)).collect(),
        None => phrases.iter().map(|phrase| before(phrase)).collect(),
    };
    codes(numbers.zip(classes).map(|(code, class)| (code, class.unwrap_or(Class::Unclear))).collect())
}

/// The codes that a variable's attributes spell out.
fn stated_codes(variable: &Variable) -> Option<Legend> {
    let meanings = lower(variable, "flag_meanings");
    let classes = meanings.split_whitespace().map(|meaning| class(meaning).unwrap_or(Class::Unclear));
    let options = (0..2)
        .filter_map(|code| Some((f64::from(code), class(&lower(variable, &format!("option_{code}")))?)));
    let texts = ["long_name", "description", "comment", "valid_values", "units", "code"]
        .map(|name| lower(variable, name));
    let flags = numbers(variable, "flag_values").into_iter().zip(classes).collect();
    codes(flags).or_else(|| codes(options.collect())).or_else(|| texts.iter().find_map(|text| codes_in(text)))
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
        _ if name == "xland" => Some(Legend::binary(2.0, 1.0)),
        // In OASIS 1 is masked.
        _ if name.ends_with(".msk") => Some(Legend::binary(0.0, 1.0)),
        _ if is_other || !is_share => None,
        (true, false) => Some(Legend::Land),
        (false, true) if has(&["sea", "ocean"]) => Some(Legend::Sea),
        (true, true) => Some(Legend::Unsaid),
        _ => (name.starts_with("ls") || name.contains("land")).then_some(Legend::Unsaid),
    };
    stated_codes(variable).filter(|_| is_share || is_known || has(&["cover"])).or_else(by_name)
}
