//! A model's unit of time, and the driver's times in it.

use timemgr::{Calendar, Duration, Instant, Span};

/// What a model's times count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unit {
    /// Nothing: the model has no time, and one `update` covers any period.
    None,
    /// Fixed lengths, or the months of the case's calendar.
    Of(Span),
}

impl Unit {
    /// Reads `none`, a unit such as `d`, or a length such as `365.25 days`. Any epoch after it is ignored.
    pub fn parse(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_lowercase();
        let words = lower.split_whitespace().take_while(|word| !["since", "after", "from"].contains(word));
        let unit = words.collect::<Vec<_>>().join(" ");
        let span = match unit.as_str() {
            "none" => return Ok(Self::None),
            "a" => "1 year".parse().ok(),
            _ if !unit.contains(char::is_alphabetic) => None,
            _ if unit.starts_with(char::is_alphabetic) => format!("1 {unit}").parse().ok(),
            _ => unit.parse::<Span>().ok(),
        };
        let unknown =
            || format!("`{text}` is no unit of time, such as \"s\", \"days\", \"365.25 days\" or \"none\"");
        span.filter(|span| span.is_positive()).map(Self::Of).ok_or_else(unknown)
    }
}

/// The fixed length of so many months, in a calendar where they have one.
pub(crate) fn fixed_length(months: i64, calendar: Calendar) -> Option<Span> {
    let origin = Instant::from_micros(0);
    let at = |month: i64| calendar.add(origin, Span::Months(month));
    let length = at(months) - origin;
    // Four years show every length of month and year that there is.
    let is_fixed = (0..48).all(|first| at(first + months) - at(first) == length);
    let has_leaps = calendar.days_in_year(4) != calendar.days_in_year(5);
    (is_fixed && !has_leaps).then_some(Span::Fixed(length))
}

/// The time from `from` to `to` in units of `unit`. Months count from `start`, as a period's do.
pub(crate) fn between(unit: Span, calendar: Calendar, start: Instant, [from, to]: [Instant; 2]) -> f64 {
    let ratio = |length: Duration, unit: Duration| length.micros() as f64 / unit.micros() as f64;
    let months_until = |time: Instant| {
        let after = |months: i64| calendar.add(start, Span::Months(months));
        let (first, last) = (calendar.date(start), calendar.date(time));
        let mut months = (last.year - first.year) * 12 + i64::from(last.month) - i64::from(first.month);
        if after(months) > time {
            months -= 1;
        }
        months as f64 + ratio(time - after(months), after(months + 1) - after(months))
    };
    match unit {
        Span::Fixed(length) => ratio(to - from, length),
        Span::Months(months) => (months_until(to) - months_until(from)) / months as f64,
    }
}

/// A time for a message, with an exponent if it needs one. Clocks that were never set show wild values.
pub(crate) fn short(time: f64) -> String {
    format!("{time:?}").trim_end_matches(".0").to_owned()
}
