//! Writes a graph out as a loop around a `match`.
//!
//! A block with one way in is written in that place, so patterns and borrows read as they did. The others are arms, and their
//! variables come through slots, or from the process's frame after a wait. An arm is written only after a jump to it, so the
//! compiler has inferred each slot's type before it is read.

use std::collections::{BTreeMap, VecDeque};

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Ident, Result};

use crate::graph::{BlockId, Exit, Graph, VariableId, Variables};
use crate::signature::Signature;

/// The numbers of the points at which a process resumes have this bit, and those of other arms do not.
const POINT: u32 = 1 << 31;

struct Emitter<'g> {
    graph: &'g Graph,
    name: &'g Ident,
    context: &'g Ident,
    live: Vec<Variables>,
    predecessors: Vec<usize>,
    /// The arms that have been jumped to and not written yet, each with its number and what binds its variables.
    due: VecDeque<(BlockId, u32, TokenStream)>,
    is_known: Vec<bool>,
    /// By name, the declarations of the slots.
    slots: BTreeMap<Ident, TokenStream>,
    points: Vec<u32>,
}

/// The body of the function that resumes a process, and the points at which it may, from its start on.
pub fn state_machine(graph: &Graph, name: &Ident, signature: &Signature) -> Result<(TokenStream, Vec<u32>)> {
    let (context, items) = (&signature.context, &graph.items);
    let mut emitter = Emitter {
        graph,
        name,
        context,
        live: graph.liveness()?,
        predecessors: graph.predecessors(),
        due: VecDeque::new(),
        is_known: vec![false; graph.blocks.len()],
        slots: BTreeMap::new(),
        points: Vec::new(),
    };
    let arguments =
        signature.arguments.iter().map(|(name, kind)| quote!(let #name: #kind = #context.load(&None);));
    let (start, mut arms) = (emitter.point(signature.arguments.len()), Vec::new());
    emitter.due.push_back((0, start, arguments.collect()));
    while let Some((block, number, bindings)) = emitter.due.pop_front() {
        let code = emitter.block(block);
        arms.push(quote!(#number => { #bindings #code }));
    }
    let slots = emitter.slots.values();
    // Within a labelled block, a `break` or `continue` that a macro has hidden does not compile, and so cannot leave this loop.
    let machine = quote!('__machine: loop { '__arm: { match __block { #(#arms)* _ => unreachable!() } } });
    Ok((quote!(#(#items)* #(#slots)* #machine), emitter.points))
}

impl Emitter<'_> {
    fn block(&mut self, id: BlockId) -> TokenStream {
        let block = &self.graph.blocks[id];
        let exit = match &block.exit {
            Exit::Return => quote!(return;),
            Exit::Jump(next) => self.jump(*next),
            Exit::Branch(arms, assemble) => {
                assemble(&arms.iter().map(|arm| self.jump(arm.1)).collect::<Vec<_>>())
            }
            Exit::Wait { wait, outcome, next } => self.wait(wait, *outcome, *next),
        };
        let steps = block.steps.iter().map(|step| &step.code);
        quote!(#(#steps)* #exit)
    }

    fn jump(&mut self, to: BlockId) -> TokenStream {
        if self.predecessors[to] == 1 {
            return self.block(to);
        }
        let (number, mut stores, mut loads) = (to as u32, TokenStream::new(), TokenStream::new());
        for variable in self.live[to].clone() {
            let (name, binding, slot) = self.slot(variable);
            stores.extend(quote!(#slot = ::core::option::Option::Some(#name);));
            loads.extend(quote!(let #binding = #slot.take().unwrap();));
        }
        if !std::mem::replace(&mut self.is_known[to], true) {
            self.due.push_back((to, number, loads));
        }
        quote!(#stores __block = #number; continue '__machine;)
    }

    fn wait(&mut self, wait: &TokenStream, outcome: VariableId, next: BlockId) -> TokenStream {
        let (saved, mut saves, mut loads) =
            (&self.live[next] - &[outcome].into(), TokenStream::new(), TokenStream::new());
        let (point, context, kind) = (self.point(saved.len()), self.context, format_ident!("__wait_{next}"));
        for variable in saved {
            let (name, binding, slot) = self.slot(variable);
            let context = Ident::new(&context.to_string(), context.span().located_at(name.span()));
            saves.extend(quote_spanned!(name.span()=> #context.save(&#slot, &#name);));
            loads.extend(quote_spanned!(name.span()=> let #binding = #context.load(&#slot);));
        }
        self.slots.insert(kind.clone(), quote!(let #kind = ::core::option::Option::None;));
        let outcome = &self.graph.variables[outcome].name;
        loads.extend(quote_spanned!(wait.span()=> let mut #outcome = #context.outcome(&#kind);));
        self.due.push_back((next, point, loads));
        quote_spanned!(wait.span()=> let __wait = #wait; #context.suspend(#point, &#kind, __wait); #saves return;)
    }

    /// A variable's name, how it is bound again, and its slot.
    fn slot(&mut self, id: VariableId) -> (Ident, TokenStream, Ident) {
        let (variable, name) = (&self.graph.variables[id], &self.graph.variables[id].name);
        let slot = format_ident!("__slot_{id}", span = name.span());
        self.slots.insert(slot.clone(), quote!(let mut #slot = ::core::option::Option::None;));
        (name.clone(), if variable.is_mutable { quote!(mut #name) } else { quote!(#name) }, slot)
    }

    /// Snapshots hold this number. It follows the function's shape, so a process that was saved by other code is mostly refused.
    fn point(&mut self, saved: usize) -> u32 {
        let waits = self.graph.blocks.iter().filter(|block| matches!(block.exit, Exit::Wait { .. })).count();
        let shape = format!("{} {waits} {} {saved}", self.name, self.points.len());
        let fnv = shape
            .bytes()
            .fold(0x811c_9dc5, |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
        *self.points.push_mut(fnv | POINT)
    }
}
