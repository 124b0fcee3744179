//! The cursor that the parsers of dates, spans and time units share.

use crate::duration::{HOUR, MINUTE, SECOND};

/// What is wrong with a text, as a clause. Each parser wraps it in its own [`Error`](crate::Error).
pub(crate) type Cause = String;

pub(crate) const TOO_FINE: &str = "it is finer than a microsecond";

/// Reads lower-case text from left to right.
pub(crate) struct Scanner<'a> {
    rest: &'a str,
}

impl<'a> Scanner<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { rest: text.trim() }
    }

    pub(crate) fn rest(&self) -> &'a str {
        self.rest
    }

    pub(crate) fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    pub(crate) fn is_at_digit(&self) -> bool {
        self.rest.starts_with(|c: char| c.is_ascii_digit())
    }

    /// Steps over `prefix` if it comes next.
    pub(crate) fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    /// Steps over white space, and says whether there was any.
    pub(crate) fn spaces(&mut self) -> bool {
        !self.take_while(char::is_whitespace).is_empty()
    }

    pub(crate) fn digits(&mut self) -> &'a str {
        self.take_while(|c| c.is_ascii_digit())
    }

    pub(crate) fn word(&mut self) -> &'a str {
        self.take_while(char::is_alphabetic)
    }

    /// An optional sign, as 1 or -1. Typeset documents use the second form of the minus.
    pub(crate) fn sign(&mut self) -> i128 {
        if self.eat("-") || self.eat("\u{2212}") {
            return -1;
        }
        self.eat("+");
        1
    }

    /// A whole number from `least` to `most`, called `name` in messages.
    pub(crate) fn number(&mut self, name: &str, least: i64, most: i64) -> Result<i128, Cause> {
        match self.digits() {
            "" => Err(self.expected(&format!("the {name}"))),
            digits => match digits.parse::<i64>() {
                Ok(number) if (least..=most).contains(&number) => Ok(number.into()),
                _ => Err(format!("the {name} is {digits}, not from {least} to {most}")),
            },
        }
    }

    /// An optional point and decimals of a second, in microseconds.
    pub(crate) fn microseconds(&mut self) -> Result<i128, Cause> {
        let digits = if self.eat(".") { self.digits().trim_end_matches('0') } else { "" };
        if digits.len() > 6 {
            return Err(TOO_FINE.into());
        }
        let padded = digits.bytes().chain(std::iter::repeat(b'0')).take(6);
        Ok(padded.fold(0, |micros, digit| 10 * micros + i128::from(digit - b'0')))
    }

    /// `H[:M[:S[.f]]]` in microseconds.
    pub(crate) fn clock_time(&mut self, most_hours: i64) -> Result<i128, Cause> {
        let mut micros = self.number("hour", 0, most_hours)? * HOUR;
        if self.eat(":") {
            micros += self.number("minute", 0, 59)? * MINUTE;
            if self.eat(":") {
                micros += self.number("second", 0, 59)? * SECOND + self.microseconds()?;
            }
        }
        Ok(micros)
    }

    /// Fails unless the whole text has been read.
    pub(crate) fn finish(&self) -> Result<(), Cause> {
        if self.is_done() { Ok(()) } else { Err(format!("{:?} is left over at the end", self.rest.trim())) }
    }

    pub(crate) fn expected(&self, what: &str) -> Cause {
        if self.is_done() {
            format!("{what} is missing")
        } else {
            format!("expected {what} at {:?}", self.rest)
        }
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }
}
