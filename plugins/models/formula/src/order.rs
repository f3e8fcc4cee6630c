//! The order in which outputs that use each other are computed.

use optiplug_expr::Program;
use optiplug_sdk::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Unseen,
    OnPath,
    Placed,
}

/// The positions of `outputs`, each after those that it uses. Their slots follow those of the `inputs`.
///
/// The depth-first search keeps its own stack, so that a long chain of outputs cannot overflow the thread's.
pub(crate) fn of(outputs: &[(String, Program)], inputs: usize) -> Result<Vec<usize>> {
    let uses = |output: usize| outputs[output].1.slots().iter().filter_map(|slot| slot.checked_sub(inputs));
    let mut marks = vec![Mark::Unseen; outputs.len()];
    let mut order = Vec::new();
    for root in 0..outputs.len() {
        let mut path = Vec::from_iter((marks[root] == Mark::Unseen).then(|| (root, uses(root))));
        while let Some((output, unvisited)) = path.last_mut() {
            marks[*output] = Mark::OnPath;
            match unvisited.find(|&used| marks[used] != Mark::Placed) {
                Some(used) if marks[used] == Mark::OnPath => {
                    let circle =
                        path.iter().map(|step| step.0).skip_while(|&step| step != used).chain([used]);
                    let names: Vec<&str> = circle.map(|step| outputs[step].0.as_str()).collect();
                    let message = format!("an output cannot depend on itself: {}", names.join(" -> "));
                    return Err(Error::bad_param(names[0], message));
                }
                Some(used) => path.push((used, uses(used))),
                None => {
                    marks[*output] = Mark::Placed;
                    order.push(*output);
                    path.pop();
                }
            }
        }
    }
    Ok(order)
}
