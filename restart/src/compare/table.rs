//! Compares two tables of history, column by column and as text: a number is written in one way only.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use timemgr::Date;

use super::report::counted;
use super::{Comparison, pair, side};
use crate::error::{Context, Result};

/// A line's items, without their quotes.
fn items(line: &str) -> Vec<String> {
    let mut is_quoted = false;
    let ends_item = |c: char| {
        is_quoted ^= c == '"';
        c == ',' && !is_quoted
    };
    let bare = |item: &str| item.strip_prefix('"')?.strip_suffix('"').map(|it| it.replace("\"\"", "\""));
    line.split(ends_item).map(|item| bare(item).unwrap_or_else(|| item.to_owned())).collect()
}

struct Table<'a> {
    path: &'a Path,
    lines: std::io::Lines<BufReader<File>>,
    titles: Vec<String>,
    after: Option<Date>,
}

/// Its time, which a steady case's lacks, and all its items.
type Row = (Option<Date>, Vec<String>);

impl<'a> Table<'a> {
    fn open(path: &'a Path, after: Option<Date>) -> Result<Self> {
        let mut lines = BufReader::new(File::open(path).cannot("read", path)?).lines();
        let titles = lines.next().transpose().cannot("read", path)?.map(|line| items(&line));
        Ok(Self { path, lines, titles: titles.unwrap_or_default(), after })
    }

    fn next_row(&mut self) -> Result<Option<Row>> {
        for line in &mut self.lines {
            let row = items(&line.cannot("read", self.path)?);
            let time = row[0].parse().ok().filter(|_| self.titles[0] == "time");
            if time.is_none() || time > self.after {
                return Ok(Some((time, row)));
            }
        }
        Ok(None)
    }
}

/// Adds what differs between two tables to `found`, under `label`. Rows up to the date `after` are left out.
pub(super) fn compare(
    found: &mut Comparison,
    label: &str,
    paths: [&Path; 2],
    after: Option<Date>,
) -> Result<()> {
    let mut tables = [Table::open(paths[0], after)?, Table::open(paths[1], after)?];
    found.count_file();
    // Each with how many of its values differ, and the first of those.
    let mut columns = Vec::new();
    for (title, places) in
        pair(tables.each_ref().map(|table| table.titles.iter().cloned().zip(0..).collect()))
    {
        match places {
            [Some(a), Some(b)] => columns.push((title, [a, b], 0, String::new())),
            [first, _] => found.lone_field(label, format!("{title}: only in {}", side(first.is_some()))),
        }
    }
    let (mut rows, mut shared) = ([tables[0].next_row()?, tables[1].next_row()?], 0);
    let mut lone = [(0, String::new()), (0, String::new())];
    let when = |time: Option<Date>| time.map(|time| format!(", first at {time}")).unwrap_or_default();
    while let Some(time) = rows.iter().flatten().map(|&(time, _)| time).min() {
        let due = rows.each_ref().map(|row| row.as_ref().filter(|row| row.0 == time).map(|row| &row.1));
        if let [Some(a), Some(b)] = due {
            shared += 1;
            for (_, [in_a, in_b], count, first) in &mut columns {
                let [a, b] = [a.get(*in_a), b.get(*in_b)].map(|item| item.map_or("", String::as_str));
                if a != b && *count == 0 {
                    *first = format!("{}: A {a:?}, B {b:?}", when(time));
                }
                *count += usize::from(a != b);
            }
        } else {
            let (count, first) = &mut lone[usize::from(due[0].is_none())];
            if *count == 0 {
                *first = when(time);
            }
            *count += 1;
        }
        for (own, is_due) in due.map(|row| row.is_some()).into_iter().enumerate() {
            if is_due {
                rows[own] = tables[own].next_row()?;
            }
        }
    }
    for (own, (count, first)) in lone.into_iter().enumerate().filter(|(_, (count, _))| *count > 0) {
        found.differ(label, format!("{} only in {}{first}", counted(count, "row"), side(own == 0)));
    }
    for (title, _, count, first) in columns.into_iter().filter(|_| shared > 0) {
        let line = (count > 0).then(|| format!("differs in {count} of {}{first}", counted(shared, "value")));
        found.field(label, &title, line.into_iter().collect());
    }
    Ok(())
}
