//! Units as people write them, put as UDUNITS reads them.

/// Whole units, by their letters alone. UDUNITS would misread some: its `degrees K` is an angle times a kelvin.
const PHRASES: [(&str, &[&str]); 4] = [
    ("degC", &["degc", "degreec", "degreesc", "degcelsius", "degreecelsius", "degreescelsius", "centigrade"]),
    ("K", &["degk", "degreek", "degreesk", "degkelvin", "degreekelvin", "degreeskelvin"]),
    ("degF", &["degf", "degreef", "degreesf", "degreefahrenheit", "degreesfahrenheit"]),
    ("1", &["", "-", "none", "unitless", "dimensionless", "fraction", "(0-1)", "0-1"]),
];

/// Words, in lower case, that are not meant as UDUNITS reads them in that case.
const WORDS: [(&str, &str); 16] = [
    ("c", "degC"),
    ("f", "degF"),
    ("gr", "g"),
    ("gw", "GW"),
    ("hpa", "hPa"),
    ("j", "J"),
    ("k", "K"),
    ("kj", "kJ"),
    ("kpa", "kPa"),
    ("kts", "knot"),
    ("kw", "kW"),
    ("mb", "hPa"),
    ("n", "N"),
    ("pa", "Pa"),
    ("sv", "sverdrup"),
    ("w", "W"),
];

/// Why units have no reading.
pub(super) fn unknown(units: &str) -> String {
    let is_doubtful = |word: &str| ["mj", "mn", "mpa", "mw"].contains(&word);
    match units.to_lowercase().split(|c: char| !c.is_alphabetic()).any(is_doubtful) {
        true => format!(
            "`{units}` may mean milli or mega; give each letter its own case, as in `mW m-2` or `MW m-2`"
        ),
        false => format!("`{units}` is not a known unit"),
    }
}

/// The readings of `units`, the most literal first.
pub(super) fn readings(units: &str) -> Vec<String> {
    let lower = units.trim().to_lowercase();
    let letters = lower.replace([' ', '_', '.'], "");
    if let Some((meant, _)) = PHRASES.iter().find(|(_, spellings)| spellings.contains(&letters.as_str())) {
        return vec![(*meant).to_owned()];
    }
    let respell = |piece: &str| {
        let word = piece.trim_end_matches(|c: char| !c.is_alphabetic());
        let meant = WORDS.iter().find(|(spelling, _)| *spelling == word).map_or(word, |(_, meant)| meant);
        format!("{meant}{}", &piece[word.len()..])
    };
    let loose =
        lower.replace(['{', '}'], "").split_inclusive(|c: char| !c.is_alphabetic()).map(respell).collect();
    vec![units.trim().to_owned(), loose]
}
