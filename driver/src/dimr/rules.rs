//! What DIMR would run, and get wrong without a word.

use component_api::Error;

use super::config::{Block, Component, Config, Coupler, Member};
use crate::layout::describe_ranks;

pub fn check(config: &mut Config) -> Result<(), Error> {
    let document = &config.document;
    for (_, Component { name, ranks: (at, ranks), communicator, .. }) in config.used() {
        if ranks.len() > 1 && communicator.is_none() {
            let fault = format!(
                "`{name}` has several ranks and no <mpiCommunicator>; name the variable that takes it"
            );
            return Err(document.refuse(*at, fault));
        }
    }
    for (place, Coupler { logger, .. }) in config.couplers.iter().enumerate() {
        let Some((at, file)) = logger else { continue };
        if let Some(other) = config.couplers[..place]
            .iter()
            .find(|other| other.logger.as_ref().is_some_and(|it| it.1 == *file))
        {
            return Err(document.refuse(
                *at,
                format!("the coupler `{}` logs to this file too; give each its own", other.name),
            ));
        }
    }
    config.blocks.iter().try_for_each(|block| check_block(config, block))?;
    for Block { master: (at, c), .. } in config.blocks.iter().skip(1).filter(|block| !block.is_parallel) {
        if let Component { name, parameters, .. } = &config.components[*c]
            && !parameters.is_empty()
        {
            let warning = format!(
                "as under DIMR, `{name}` gets no parameters here; put this <start> in a <parallel> if it should"
            );
            config.warnings.push(config.document.remark(*at, warning));
        }
    }
    Ok(())
}

fn check_block(config: &Config, block: &Block) -> Result<(), Error> {
    let (document, mut started) = (&config.document, Vec::<&Component>::new());
    for (at, member) in block.members() {
        let Member::Component(c) = member else { continue };
        let Component { name, library, ranks, .. } = &config.components[c];
        for other in started.iter().filter(|other| other.library.1 == library.1) {
            let shared: Vec<usize> =
                ranks.1.iter().copied().filter(|rank| other.ranks.1.contains(rank)).collect();
            if other.name == *name {
                return Err(
                    document.refuse(at, format!("`{name}` is started twice in one block; start it once"))
                );
            } else if !shared.is_empty() {
                let fault = format!(
                    "`{name}` and `{}` would share the one model in `{}` on {}",
                    other.name,
                    library.1,
                    describe_ranks(shared)
                );
                return Err(document.refuse(
                    at,
                    format!("{fault}; give them different ranks, or a copy of the library each"),
                ));
            }
        }
        started.push(&config.components[c]);
    }
    for (at, member) in block.members() {
        let Member::Coupler(coupler) = member else { continue };
        let Coupler { name, ends, items, .. } = &config.couplers[coupler];
        let [source, target] = ends.map(|end| &config.components[end]);
        if let Some(absent) =
            [source, target].into_iter().find(|end| started.iter().all(|own| own.name != end.name))
        {
            return Err(document.refuse(
                at,
                format!("the coupler `{name}` needs `{}`, which this block does not start", absent.name),
            ));
        }
        let is_apart = target.ranks.1.iter().any(|rank| !source.ranks.1.contains(rank));
        if let Some(item) = items.iter().find(|item| item.is_pointer && is_apart) {
            let fault = format!(
                "a pointer cannot leave its process; run `{}` only on ranks of `{}`",
                target.name, source.name
            );
            return Err(document.refuse(item.names[0].0, fault));
        }
    }
    Ok(())
}
