//! Units as people write them, put as UDUNITS reads them.

/// Whole units, by their letters alone. UDUNITS would misread some: its `degrees K` is an angle times a kelvin.
const PHRASES: [(&str, &[&str]); 5] = [
    ("degC", &["degc", "degreec", "degreesc", "degcelsius", "degreecelsius", "degreescelsius", "centigrade"]),
    ("K", &["degk", "degreek", "degreesk", "degkelvin", "degreekelvin", "degreeskelvin"]),
    ("degF", &["degf", "degreef", "degreesf", "degreefahrenheit", "degreesfahrenheit"]),
    ("1", &["", "-", "none", "unitless", "dimensionless", "fraction", "(0-1)", "0-1"]),
    ("hPa", &["mbar", "mbars"]),
];

/// Words, in lower case, that are not meant as UDUNITS reads them in that case.
const WORDS: [(&str, &str); 33] = [
    ("c", "degC"),
    ("cms", "cm s"),
    ("f", "degF"),
    ("gr", "g"),
    ("gw", "GW"),
    ("hpa", "hPa"),
    ("hrs", "hr"),
    ("j", "J"),
    ("jm", "J m"),
    ("k", "K"),
    ("kgkg", "kg kg"),
    ("kgm", "kg m"),
    ("kj", "kJ"),
    ("kpa", "kPa"),
    ("kts", "knot"),
    ("kw", "kW"),
    ("mb", "hPa"),
    ("mmd", "mm d"),
    ("mmday", "mm day"),
    ("mmh", "mm h"),
    ("mmhr", "mm h"),
    ("mms", "mm s"),
    ("mo", "month"),
    ("mon", "month"),
    ("ms", "m s"),
    ("n", "N"),
    ("nm", "N m"),
    ("pa", "Pa"),
    ("sv", "sverdrup"),
    ("w", "W"),
    ("wm", "W m"),
    ("gkg", "g kg"),
    ("yrs", "year"),
];

/// What people put after a depth or a mass to say that it is of water.
const OF_WATER: [&str; 8] =
    ["of water equivalent", "water equivalent", "of water", "h2o", "w.e.", "liquid water", "water", "swe"];

/// Units of salinity, by their letters alone.
const SALINITY: [&str; 9] = ["g/kg", "gkg-1", "gkg**-1", "gkg^-1", "1e-3", "1e-03", "0001", "permil", "‰"];
const PRACTICAL_SALINITY: [&str; 5] = ["psu", "pss", "pss-78", "pss78", "practicalsalinityunits"];
const MASS_RATIOS: [&str; 4] = ["kg/kg", "kgkg-1", "kgkg**-1", "kgkg^-1"];

fn letters(units: &str) -> String {
    units.trim().to_lowercase().replace([' ', '_', '.'], "")
}

/// What `units` mean beside the `other` ones. `ppt` is per thousand for salt, and per trillion for gases and UDUNITS.
pub(super) fn beside<'a>(units: &'a str, other: &str) -> Result<&'a str, String> {
    let (own, other) = (letters(units), letters(other));
    let is_practical = |letters: &str| PRACTICAL_SALINITY.contains(&letters);
    let is_salinity = SALINITY.contains(&other.as_str()) || is_practical(&other);
    let is_mass_ratio = MASS_RATIOS.contains(&other.as_str());
    match own.as_str() {
        "ppt" if is_salinity => Ok("g/kg"),
        "ppt" if is_mass_ratio || PHRASES[3].1.contains(&other.as_str()) || other == "1" => {
            Err("`ppt` may be parts per thousand or per trillion; write `g/kg` or `1e-12`".into())
        }
        own if is_practical(own) && (is_salinity || is_mass_ratio || other == "ppt") => Ok("g/kg"),
        own if is_practical(own) && other == "1" => Ok("1"),
        _ => Ok(units),
    }
}

/// Puts brackets round what people mean to divide by: the `3hr` of `mm/3hr`, and the `m2 s` of `kg/m2s`.
fn bracket_divisors(units: &str) -> String {
    let divisor = |text: &str| {
        let text = text.trim();
        let is_counted = text.starts_with(|c: char| c.is_ascii_digit());
        let is_product = text.contains(|c: char| c.is_ascii_digit()) && text.ends_with(char::is_alphabetic);
        if !text.contains(['(', ')']) && (is_counted || is_product) {
            format!("/({text})")
        } else {
            format!("/{text}")
        }
    };
    let mut parts = units.split('/');
    parts.next().unwrap_or_default().trim().to_owned() + &parts.map(divisor).collect::<String>()
}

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
    let letters = letters(units);
    if let Some((meant, _)) = PHRASES.iter().find(|(_, spellings)| spellings.contains(&letters.as_str())) {
        return vec![(*meant).to_owned()];
    }
    // UDUNITS would take a multiple of a degree Celsius for a difference of temperatures.
    if let Some((factor, rest)) = lower.split_once(' ')
        && let Ok(factor) = factor.parse::<f64>()
        && PHRASES[0].1.contains(&self::letters(rest).as_str())
    {
        return vec![format!("({factor} K) @ {}", 273.15 / factor)];
    }
    // The `3hr-1` of `mm 3hr-1` is `/3hr`.
    let divided = lower.rsplit_once(' ').and_then(|(before, last)| {
        let counted = last.strip_suffix("-1")?.trim_end_matches(['^', '*']);
        let unit = counted.trim_start_matches(|c: char| c.is_ascii_digit());
        (unit != counted && ["h", "hr", "hrs", "hour", "hours", "min", "d", "day", "days"].contains(&unit))
            .then(|| format!("{before}/{counted}"))
    });
    if let Some(divided) = divided {
        return readings(&divided);
    }
    let respell = |piece: &str| {
        let word = piece.trim_end_matches(|c: char| !c.is_alphabetic());
        let meant = WORDS.iter().find(|(spelling, _)| *spelling == word).map_or(word, |(_, meant)| meant);
        format!("{meant}{}", &piece[word.len()..])
    };
    let plain = OF_WATER.iter().fold(lower.replace(['{', '}'], ""), |text, phrase| {
        text.replace(&format!("({phrase})"), " ").replace(&format!("_{phrase}"), " ").replace(phrase, " ")
    });
    // A power runs into the next unit in `kgm-2s-1`.
    let mut spaced = String::new();
    for (before, letter) in std::iter::once(' ').chain(plain.chars()).zip(plain.chars()) {
        spaced.extend((before.is_ascii_digit() && letter.is_alphabetic() && letter != 'e').then_some(' '));
        spaced.push(letter);
    }
    let loose: String = spaced.split_inclusive(|c: char| !c.is_alphabetic()).map(respell).collect();
    let loose = bracket_divisors(&loose.split_whitespace().collect::<Vec<_>>().join(" "));
    // To the letter, `mm/3hr` is a third of a millimetre hour.
    let is_counted = units
        .split('/')
        .skip(1)
        .any(|divisor| divisor.trim_start().starts_with(|c: char| c.is_ascii_digit()));
    let mut readings = vec![units.trim().to_owned(), loose];
    readings.retain(|reading| !reading.is_empty());
    if is_counted {
        readings.reverse();
    }
    readings
}
