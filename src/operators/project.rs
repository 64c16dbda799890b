//! Carries flow from a coarse level to the next finer one.

use std::rc::Rc;
use std::sync::Arc;

use super::leading::on_leaders;
use crate::blocks::{Below, Flow, Level, project_spread};
use crate::graph::Threads;
use crate::kernel::mcl::Matrix;
use crate::kernel::rmcl::{self, COARSE_ITERATIONS};
use crate::runtime::{Context, LoopStream};

/// Moves each flow that has had its iterations on a coarse level down one, where its count starts again.
pub(crate) fn project<'scope>(flows: LoopStream<'scope, Flow>, context: &Arc<Context>) -> LoopStream<'scope, Flow> {
    let (spread, others) = flows.split(move |flow| match &flow.level().below {
        Below::Finer { level, parents } if flow.iteration == COARSE_ITERATIONS => {
            if flow.worker.is_spread() {
                return Ok(flow);
            }
            let project =
                || rmcl::project(&flow.matrix, parents, parents.len(), level.layout.positions(), &Threads::new(1));
            Err(on_finer_level(&flow, level, level.first.get_or_init(project)))
        }
        _ => Err(flow),
    });
    let projected = on_leaders(spread, context, async |flow: &mut Flow, leaders| {
        let Below::Finer { level, parents } = &flow.level().below else { unreachable!("only coarse flows come here") };
        Ok((Arc::clone(level), project_spread(flow, level, parents, leaders).await?))
    });
    others.concat(projected.map(|(flow, finer)| on_finer_level(&flow, &finer.0, &finer.1)))
}

fn on_finer_level(flow: &Flow, level: &Arc<Level>, matrix: &Matrix) -> Flow {
    flow.worker.record(matrix);
    Flow { worker: Rc::new(flow.worker.on_level(level)), matrix: matrix.clone(), iteration: 0, ..flow.clone() }
}
