//! A case's components and links, in words and as a Graphviz drawing.

use std::fmt::Write;

use crate::case::{Case, Direction, Levels, WeightSource};
use crate::ids::LinkId;
use crate::layout::{COUPLER, Group};
use crate::plan::Plan;

/// What a link does, as "average, delayed by 6 h, mean".
fn describe(case: &Case, plan: &Plan, number: LinkId) -> String {
    let link = &case.links[number];
    let mut words = vec![link.time.name().to_owned()];
    words.push(match plan.links[number].timing.describe_delay() {
        Some(delay) => format!("delayed by {delay}"),
        None if link.scheme.is_some() => "iterated".to_owned(),
        None => if link.lag { "lagged" } else { "waited for" }.to_owned(),
    });
    words.extend(match &link.map {
        WeightSource::Methods(methods) => {
            Some(methods.iter().map(ToString::to_string).collect::<Vec<_>>().join(" then "))
        }
        WeightSource::File(path) => Some(format!("weights from {}", path.display())),
        WeightSource::Usual | WeightSource::Runoff => None,
    });
    let [from, to] = [(link.from, Direction::Out), (link.to, Direction::In)]
        .map(|(end, direction)| &case.field(end, direction).units);
    words.extend((from != to).then(|| format!("{from} to {to}")));
    words.extend((link.adjustment.scale != 1.0).then(|| format!("times {}", link.adjustment.scale)));
    words.extend((link.adjustment.shift != 0.0).then(|| format!("plus {}", link.adjustment.shift)));
    words.extend(link.vector.map(|part| {
        if part.is_eastward { "eastward" } else { "northward" }.to_owned() + " part of a vector"
    }));
    words.extend(
        link.fraction.map(|fraction| format!("weighted by {}", case.field(fraction, Direction::Out).name)),
    );
    let levels = case.field(link.from, Direction::Out).levels();
    words.extend(match link.levels {
        Levels::InOrder => (levels > 1).then(|| format!("{levels} levels")),
        Levels::Reversed => Some(format!("{levels} levels reversed")),
        Levels::AsList => Some("all levels as one list".to_owned()),
    });
    words.push(match link.group {
        Group::Coupler => "through the coupler".to_owned(),
        group => format!("direct, on the ranks of {}", case.name_of(group)),
    });
    words.join(", ")
}

/// A line for each link.
pub fn as_text(case: &Case, plan: &Plan) -> String {
    let line = |(number, link): (LinkId, &crate::case::Link)| {
        format!("  {} -> {}: {}\n", link.names[0], link.names[1], describe(case, plan, number))
    };
    let lines: String = case.links.iter_enumerated().map(line).collect();
    if lines.is_empty() { lines } else { format!("\nLinks\n{lines}") }
}

/// In the DOT language. A lagged link is dashed.
pub fn as_dot(case: &Case, plan: &Plan) -> String {
    let quoted = |text: &str| {
        format!(
            "\"{}\"",
            text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n")
        )
    };
    let mut dot =
        format!("digraph {} {{\n  rankdir = LR\n  node [shape = box, style = rounded]\n", quoted(&case.name));
    for component in &case.components {
        let period = if case.clock.is_steady {
            String::new()
        } else {
            format!("\nevery {}", component.clock.period())
        };
        let (name, label) = (
            quoted(&component.name),
            quoted(&format!("{}\n{}{period}", component.name, component.model_name)),
        );
        let _ = writeln!(dot, "  {name} [label = {label}]");
        if component.slot.is_some() {
            let _ = writeln!(dot, "  {} -> {name} [dir = both, color = gray]", quoted(COUPLER));
        }
    }
    for (number, link) in case.links.iter_enumerated() {
        let [from, to] = [link.from, link.to].map(|end| quoted(&case.components[end.component].name));
        let (output, input) =
            (&case.field(link.from, Direction::Out).name, &case.field(link.to, Direction::In).name);
        let fields = if output == input { output.clone() } else { format!("{output}\nas {input}") };
        let (label, style) = (
            quoted(&format!("{fields}\n{}", describe(case, plan, number))),
            if link.lag { "dashed" } else { "solid" },
        );
        let _ = writeln!(dot, "  {from} -> {to} [label = {label}, style = {style}]");
    }
    dot + "}\n"
}
