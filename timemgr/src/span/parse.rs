//! Reads a [`Span`] from lower-case text, in integers throughout.

use super::{MAX_MICROS, NOMINAL_MONTH, fits};
use crate::duration::{DAY, HOUR, MINUTE, SECOND};
use crate::scanner::{Cause, Scanner, TOO_FINE};
use crate::{Duration, Span};

const TOO_LONG: &str = "it is more than a billion years";

const fn fixed(micros: i128) -> Span {
    Span::Fixed(Duration::from_micros(micros))
}

pub(super) fn span(text: &str) -> Result<Span, Cause> {
    let mut text = Scanner::new(text);
    let sign = text.sign();
    text.spaces();

    let mut sum = Sum::default();
    if text.eat("p") {
        iso_terms(&mut text, &mut sum)?;
    } else if text.rest().contains(':') {
        if text.rest().matches(':').count() == 1 {
            return Err("two numbers could be hours and minutes, or minutes and seconds".into());
        }
        sum.micros = text.clock_time((MAX_MICROS / HOUR) as i64)?;
    } else {
        named_terms(&mut text, &mut sum)?;
    }
    text.finish()?;

    match sum {
        Sum { months, micros } if !fits(months * NOMINAL_MONTH + micros) => Err(TOO_LONG.into()),
        Sum { months: 0, micros } => Ok(fixed(sign * micros)),
        Sum { months, micros: 0 } => Ok(Span::Months((sign * months) as i64)),
        _ => Err("months and years vary in length, so they cannot be mixed with shorter units".into()),
    }
}

/// "1 h 30 min", or one number alone, which is seconds.
fn named_terms(text: &mut Scanner, sum: &mut Sum) -> Result<(), Cause> {
    let mut is_first = true;
    while is_first || !text.is_done() {
        let count = Decimal::scan(text)?;
        text.spaces();
        let unit = match text.word() {
            "" if is_first && text.is_done() => fixed(SECOND),
            "" => return Err(text.expected("a unit")),
            "m" => return Err("\"m\" could be \"min\" or \"month\"".into()),
            name => Span::unit(name).ok_or_else(|| format!("{name:?} is not a unit of time"))?,
        };
        sum.add(&count, unit)?;
        text.spaces();
        is_first = false;
    }
    Ok(())
}

/// What follows the P of ISO 8601. An M is months before the T and minutes after it.
fn iso_terms(text: &mut Scanner, sum: &mut Sum) -> Result<(), Cause> {
    const DATE_UNITS: &[(&str, Span)] =
        &[("y", Span::Months(12)), ("m", Span::Months(1)), ("w", fixed(7 * DAY)), ("d", fixed(DAY))];
    const TIME_UNITS: &[(&str, Span)] = &[("h", fixed(HOUR)), ("m", fixed(MINUTE)), ("s", fixed(SECOND))];

    let mut is_time = false;
    loop {
        is_time = is_time || text.eat("t");
        let (units, letters) = if is_time {
            (TIME_UNITS, "H, M or S")
        } else {
            (DATE_UNITS, "Y, M, W or D (H and S follow a T)")
        };
        let count = Decimal::scan(text)?;
        let (_, unit) =
            units.iter().find(|(letter, _)| text.eat(letter)).ok_or_else(|| text.expected(letters))?;
        sum.add(&count, *unit)?;
        if text.is_done() {
            return Ok(());
        }
    }
}

/// The terms read so far.
#[derive(Default)]
struct Sum {
    months: i128,
    micros: i128,
}

impl Sum {
    fn add(&mut self, count: &Decimal, unit: Span) -> Result<(), Cause> {
        let (total, size, not_whole) = match unit {
            Span::Fixed(length) => (&mut self.micros, length.micros(), TOO_FINE),
            Span::Months(months) => (&mut self.months, months.into(), "it is not a whole number of months"),
        };
        // The exact limit is tested on the whole sum. This looser one keeps the sum from overflowing.
        let sum = total.checked_add(count.times(size, not_whole)?);
        *total = sum.filter(|&sum| fits(sum)).ok_or(TOO_LONG)?;
        Ok(())
    }
}

/// An unsigned number: `digits`, which do not end in 0, times ten to the `exponent`.
struct Decimal {
    digits: String,
    exponent: i128,
}

impl Decimal {
    fn scan(text: &mut Scanner) -> Result<Self, Cause> {
        let whole = text.digits();
        let fraction = if text.eat(".") { text.digits() } else { "" };
        if whole.is_empty() && fraction.is_empty() {
            return Err(text.expected("a number"));
        }
        let power = if text.eat("e") { text.sign() * text.number("exponent", 0, 999)? } else { 0 };
        let digits = format!("{whole}{fraction}").trim_end_matches('0').to_owned();
        Ok(Self { exponent: power + whole.len() as i128 - digits.len() as i128, digits })
    }

    /// The exact product, or `not_whole` if it has a fraction.
    fn times(&self, size: i128, not_whole: &'static str) -> Result<i128, &'static str> {
        // The digits lack a factor of either 2 or 5, and no unit supplies more of one than a week does: its
        // microseconds hold 2^13. So a product with more decimals than that is never whole.
        const MOST_DECIMALS: i128 = 13;

        if self.digits.is_empty() {
            return Ok(0);
        }
        if self.exponent < -MOST_DECIMALS {
            return Err(not_whole);
        }
        let product = self.digits.parse::<i128>().ok().and_then(|n| n.checked_mul(size)).ok_or(TOO_LONG)?;
        let scale =
            u32::try_from(self.exponent.abs()).ok().and_then(|n| 10_i128.checked_pow(n)).ok_or(TOO_LONG)?;
        match self.exponent {
            0.. => product.checked_mul(scale).ok_or(TOO_LONG),
            _ if product % scale == 0 => Ok(product / scale),
            _ => Err(not_whole),
        }
    }
}
