//! A function as blocks of straight code, and the variables that are live between them.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use syn::{Error, Ident, Result};

/// Both are indexes into a [`Graph`]. Block 0 is the first to run.
pub type VariableId = usize;
pub type BlockId = usize;

pub type Variables = BTreeSet<VariableId>;

#[derive(Default)]
pub struct Graph {
    pub variables: Vec<Variable>,
    pub blocks: Vec<Block>,
    /// The function's own items, such as `use`, which all blocks must see.
    pub items: Vec<TokenStream>,
}

pub struct Variable {
    pub name: Ident,
    pub is_mutable: bool,
}

#[derive(Default)]
pub struct Block {
    pub steps: Vec<Step>,
    pub exit: Exit,
    /// The variables that the exit's own code uses.
    pub exit_uses: Variables,
}

pub struct Step {
    pub code: TokenStream,
    pub uses: Variables,
    pub binds: Variables,
}

/// Puts a branch together from the code of its arms.
pub type Assemble = Box<dyn Fn(&[TokenStream]) -> TokenStream>;

#[derive(Default)]
pub enum Exit {
    #[default]
    Return,
    Jump(BlockId),
    /// Each arm binds some variables, and goes to a block.
    Branch(Vec<(Variables, BlockId)>, Assemble),
    Wait {
        wait: TokenStream,
        outcome: VariableId,
        next: BlockId,
    },
}

impl Exit {
    /// Each block that may follow, with the variables that are bound on the way.
    pub fn edges(&self) -> Vec<(Variables, BlockId)> {
        match self {
            Self::Return => Vec::new(),
            Self::Jump(next) => vec![(Variables::new(), *next)],
            Self::Branch(arms, _) => arms.clone(),
            Self::Wait { outcome, next, .. } => vec![([*outcome].into(), *next)],
        }
    }
}

impl Graph {
    /// By block, the variables whose values at its start may still be used.
    pub fn liveness(&self) -> Result<Vec<Variables>> {
        let mut live = vec![Variables::new(); self.blocks.len()];
        loop {
            let before = live.clone();
            for (id, block) in self.blocks.iter().enumerate().rev() {
                let mut needed = block.exit_uses.clone();
                for (binds, next) in block.exit.edges() {
                    needed.extend(self.before_binding(&binds, &live[next])?);
                }
                for step in block.steps.iter().rev() {
                    needed = &self.before_binding(&step.binds, &needed)? | &step.uses;
                }
                live[id] = needed;
            }
            if live == before {
                return Ok(live);
            }
        }
    }

    /// Blocks are emitted without their scopes, so a variable must not hide one that is still live.
    fn before_binding(&self, binds: &Variables, live: &Variables) -> Result<Variables> {
        let earlier = live - binds;
        let mut names = binds.iter().map(|&id| &self.variables[id].name);
        match names.find(|&name| earlier.iter().any(|&id| self.variables[id].name == *name)) {
            Some(name) => Err(hides(name)),
            None => Ok(earlier),
        }
    }

    /// By block, how many reachable ones lead to it.
    pub fn predecessors(&self) -> Vec<usize> {
        let (mut counts, mut reached) = (vec![0; self.blocks.len()], vec![0]);
        while let Some(block) = reached.pop() {
            for (_, next) in self.blocks[block].exit.edges() {
                reached.extend((counts[next] == 0).then_some(next));
                counts[next] += 1;
            }
        }
        counts
    }
}

pub fn hides(name: &Ident) -> Error {
    Error::new(
        name.span(),
        format!("this hides another `{name}` that the process still needs; give it another name"),
    )
}
