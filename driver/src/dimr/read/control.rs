//! Couplers and blocks, which refer to components by name.

use std::path::Path;

use component_api::Error;

use crate::dimr::config::{Block, Config, Coupler, Group, Item, Member};
use crate::dimr::times;
use crate::dimr::xml::Element;
use crate::words::unknown;

pub type ReadFile<'a> = &'a dyn Fn(&Path) -> Result<String, String>;

fn find<'a>(
    element: Element,
    kind: &str,
    typed: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, Error> {
    names.clone().position(|name| name == typed).ok_or_else(|| element.refuse(unknown(kind, typed, names)))
}

fn find_component(element: Element, typed: &str, config: &Config) -> Result<usize, Error> {
    find(element, "component", typed, config.components.iter().map(|component| component.name.as_str()))
}

pub fn coupler(element: Element, config: &Config) -> Result<Coupler, Error> {
    element.expect(&["sourceComponent", "targetComponent", "item", "logger"]);
    let end = |name| element.one(name).and_then(|end| find_component(end, &end.text(), config));
    let item = |item: Element| {
        let is_pointer =
            item.attributes().any(|(name, value)| name == "type" && value.eq_ignore_ascii_case("pointer"));
        Ok(Item { names: [item.one("sourceName")?.value()?, item.one("targetName")?.value()?], is_pointer })
    };
    let logger = |logger: Element| {
        let file = logger.one("outputFile")?;
        Ok::<_, Error>((file.value()?.0, file.path_in(&logger.one("workingDir")?.path_in(&config.base))))
    };
    Ok(Coupler {
        name: element.attribute("name")?,
        ends: [end("sourceComponent")?, end("targetComponent")?],
        items: element.all("item").map(item).collect::<Result<_, Error>>()?,
        logger: element.optional("logger")?.map(logger).transpose()?,
    })
}

pub fn block(element: Element, config: &Config, read: ReadFile) -> Result<Block, Error> {
    let started = |start: Element| {
        Ok::<_, Error>((start.at(), find_component(start, &start.attribute("name")?, config)?))
    };
    if element.name() == "start" {
        return Ok(Block {
            master: started(element)?,
            is_parallel: false,
            groups: Vec::new(),
            before_master: 0,
        });
    }
    element.refuse_strangers(&["start", "startGroup"])?;
    let member = |member: Element| match member.name() {
        "start" => started(member).map(|(at, c)| (at, Member::Component(c))),
        _ => {
            let names = config.couplers.iter().map(|coupler| coupler.name.as_str());
            Ok((member.at(), Member::Coupler(find(member, "coupler", &member.attribute("name")?, names)?)))
        }
    };
    let group = |group: Element| {
        group.refuse_strangers(&["time", "start", "coupler"])?;
        let time = group.one("time")?;
        let times = times::parse(&time.value()?.1, &config.base, read).map_err(|fault| time.refuse(fault))?;
        let members = group.children().filter(|child| child.name() != "time").map(member);
        Ok(Group { times: (time.at(), times), members: members.collect::<Result<_, Error>>()? })
    };
    Ok(Block {
        master: started(element.one("start")?)?,
        is_parallel: true,
        groups: element.all("startGroup").map(group).collect::<Result<_, Error>>()?,
        before_master: element.children().take_while(|child| child.name() != "start").count(),
    })
}
