//! Shows a catalogue. Its words are other people's, and stay text wherever they are put.

use std::fmt::Write;

use remote_models::{Endpoint, Offer};
use serde_json::json;

use crate::failure::Failure;
use crate::log::print;
use crate::words::unknown;

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn url(endpoint: &Endpoint, offer: &Offer) -> String {
    format!("{}/{}", endpoint.origin(), offer.name)
}

/// Rows in aligned columns.
pub fn table<const N: usize>(heading: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: Vec<[String; N]> = std::iter::once(heading.map(str::to_owned)).chain(rows).collect();
    // A formatter takes no width beyond 16 bits.
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(200);
    let widths: [usize; N] = std::array::from_fn(width);
    let line = |row: &[String; N]| {
        let cells: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:<width$}  ")).collect();
        one_line(cells.trim_end()) + "\n"
    };
    rows.iter().map(line).collect()
}

pub fn list(endpoint: &Endpoint, as_json: bool) -> Result<(), Failure> {
    let mut offers = remote_models::catalogue(endpoint).map_err(Failure::input)?;
    let wanted = endpoint.model();
    offers.retain(|offer| wanted.is_empty() || format!("{}/", offer.name).starts_with(&format!("{wanted}/")));
    if as_json {
        let object = |offer: &Offer| {
            let Offer { name, kind, period, configs, grid, about } = offer;
            json!({
                "name": name, "url": url(endpoint, offer), "model": kind, "period": period, "configs": configs,
                "grid": grid, "about": about,
            })
        };
        return print(format!("{:#}\n", json!({ "models": offers.iter().map(object).collect::<Vec<_>>() })));
    }
    if offers.is_empty() {
        tracing::info!("no model is on offer to this account now");
        return Ok(());
    }
    let row = |offer: Offer| {
        [url(endpoint, &offer), offer.kind, offer.period, offer.configs.join(", "), offer.about]
    };
    print(table(["URL", "Model", "Period", "Configs", "About"], offers.into_iter().map(row)))
}

pub fn entry(endpoint: &Endpoint) -> Result<(), Failure> {
    let (offers, wanted) = (remote_models::catalogue(endpoint).map_err(Failure::input)?, endpoint.model());
    let found = offers.iter().find(|offer| offer.name == wanted || wanted.is_empty() && offers.len() == 1);
    let offer = found.ok_or_else(|| {
        let names = offers.iter().map(|offer| offer.name.as_str());
        Failure::input(match offers.is_empty() {
            true => "no model is on offer to this account now".to_owned(),
            false if wanted.is_empty() => {
                "the URL names no model; use one that `driver hub list` shows".to_owned()
            }
            false => one_line(&unknown("model", wanted, names)),
        })
    })?;
    print(entry_text(endpoint, offer))
}

fn entry_text(endpoint: &Endpoint, offer: &Offer) -> String {
    let quoted = |text: &str| toml::Value::from(one_line(text));
    let name = offer.name.rsplit('/').next().unwrap_or_default();
    let name = name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    // The case that this is added to may not end its last line.
    let mut text = String::from("\n");
    if !offer.about.is_empty() {
        let _ = writeln!(text, "# {}", one_line(&offer.about));
    }
    let _ = writeln!(text, "[component.{name}]\nmodel = \"remote\"\nurl = {}", quoted(&url(endpoint, offer)));
    if !offer.period.is_empty() {
        let _ = writeln!(text, "period = {}", quoted(&offer.period));
    }
    // A case's paths are relative to the case, wherever that will be.
    for (key, path) in [("token_file", &endpoint.token_file), ("ca", &endpoint.ca)] {
        if let Some(path) = path.as_ref().and_then(|path| std::path::absolute(path).ok()) {
            let _ = writeln!(text, "{key} = {}", quoted(&path.to_string_lossy()));
        }
    }
    for config in &offer.configs {
        let _ = writeln!(text, "# config = {}", quoted(config));
    }
    if !offer.grid.is_empty() {
        let _ = writeln!(
            text,
            "# grid = \"NAME\", a grid of this case like the provider's {}",
            one_line(&offer.grid)
        );
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_providers_words_cannot_add_keys_to_an_entry() {
        let words = "x\"\n[component.more]\r\nlibrary = 'y'\u{1b}]".to_owned();
        let offer = Offer {
            name: format!("ann/{words}"),
            kind: words.clone(),
            period: words.clone(),
            configs: vec![words.clone()],
            grid: words.clone(),
            about: words,
        };
        let text = entry_text(&Endpoint::parse("https://hub.example").unwrap(), &offer);
        let case: toml::Table = text.parse().unwrap();
        let components: Vec<_> = case["component"].as_table().unwrap().values().collect();
        assert!(case.len() == 1 && components.len() == 1 && !text.contains('\u{1b}'));
        assert!(
            components[0].as_table().unwrap().keys().all(|key| ["model", "url", "period"].contains(&&**key))
        );
    }
}
