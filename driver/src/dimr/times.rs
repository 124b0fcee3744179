//! The `time` of a start group: three numbers, or the name of a file of times.

use std::path::Path;

use crate::plan::timetable::{Times, length};

fn number(word: &str) -> Option<f64> {
    // Fortran writes its exponents with a D.
    word.replace(['d', 'D'], "e").parse().ok().filter(|number: &f64| !number.is_nan())
}

/// `read` gives the text of a file, whose name is relative to `base`.
pub fn parse(
    text: &str,
    base: &Path,
    read: &dyn Fn(&Path) -> Result<String, String>,
) -> Result<Times, String> {
    let path = base.join(text);
    if path.is_file() {
        return listed(&read(&path)?).map_err(|fault| format!("in {}, {fault}", path.display()));
    }
    match text.split_whitespace().map(number).collect::<Option<Vec<f64>>>().as_deref() {
        Some(&[start, step, stop]) if start.is_finite() && step.is_finite() && step >= 1e-6 => {
            Ok(Times::Regular([start, step, stop]))
        }
        Some(&[_, step, _]) if step <= 0.0 => Err(format!(
            "the group has a step of {step}, so time would never move on; write `start step stop`, with a step above zero"
        )),
        Some(&[_, _, _]) => Err("give a finite start, and a step of a microsecond or more".to_owned()),
        Some(numbers) => Err(format!(
            "<time> has {}; write three, as `start step stop`",
            crate::log::count(numbers.len(), "number")
        )),
        None => Err(format!(
            "<time> is not three numbers, and there is no file {}; write `start step stop`, or name a file of times",
            path.display()
        )),
    }
}

fn listed(text: &str) -> Result<Times, String> {
    let (mut times, mut remark) = (Vec::new(), None);
    for (line, words) in (1..).zip(text.lines()) {
        for word in words.split_whitespace() {
            match (number(word).filter(|time| time.is_finite()), remark, times.last()) {
                (None, ..) => {
                    remark.get_or_insert((line, word));
                    break;
                }
                (_, Some((line, word)), _) => {
                    return Err(format!(
                        "`{word}` in line {line} is no time, and DIMR would pass over all after it; remove it"
                    ));
                }
                (Some(time), _, Some(&last)) if length(time) <= length(last) => {
                    return Err(format!(
                        "{time} in line {line} is not after {last}, which makes a step of zero or less; put the times in rising order"
                    ));
                }
                (Some(time), ..) => times.push(time),
            }
        }
    }
    if times.len() < 3 {
        Err(format!("there are {}; give at least three", crate::log::count(times.len(), "time")))
    } else {
        Ok(Times::Listed(times))
    }
}
