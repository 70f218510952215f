//! A method's own rules, handed each other's numbers with no message around them.

use std::ops::Range;

use super::costs::{self, Costs};
use super::inbox::{Inbox, inboxes};
use crate::math::vector::{LANES, is_sane, write_sum};
use crate::method::{Controller, Limiter, Member, Projection, Reading, Rule};
use crate::model::Draft;
use crate::model::chance::Odds;

pub fn serves(problem: &Draft) -> bool {
    problem.suits_short_cuts() && costs::can_be_split(problem)
}

struct Part<R> {
    rule: R,
    inbox: Inbox<()>,
    block: Range<usize>,
    limiter: Limiter,
}

/// What an agent's neighbors read.
struct Sent {
    /// Padded with zeros, which the rule must leave at zero.
    copy: Vec<f64>,
    /// Per link. Empty for none.
    payloads: Vec<Vec<f64>>,
}

impl Sent {
    #[inline(always)]
    fn write_payloads(&mut self, rule: &impl Rule) {
        for (link, payload) in self.payloads.iter_mut().enumerate() {
            payload.clear();
            rule.append_payload(link, &self.copy, payload);
        }
    }
}

pub struct Direct<R> {
    parts: Vec<Part<R>>,
    sent: Vec<Sent>,
    costs: Costs,
    odds: Odds,
    gradient: Vec<f64>,
    input: Vec<f64>,
}

impl<R: Rule> Direct<R> {
    /// `rule` takes the number of variables, and the links.
    pub fn new(
        problem: &Draft,
        members: Vec<Member>,
        initial_input: &[f64],
        rule: fn(usize, &[(usize, f64)]) -> R,
    ) -> Self {
        let mut padded = initial_input.to_vec();
        padded.resize(initial_input.len().next_multiple_of(LANES), 0.0);
        let mut direct = Self {
            parts: Vec::new(),
            sent: Vec::new(),
            costs: Costs::new(initial_input.len(), padded.len()),
            odds: Odds::new(&problem.network.links, problem.period),
            gradient: padded.clone(),
            input: initial_input.to_vec(),
        };
        for (inbox, member) in inboxes(&problem.network, &members).into_iter().zip(members) {
            let rule = rule(padded.len(), &member.links);
            let mut sent = Sent {
                copy: padded.clone(),
                payloads: vec![Vec::new(); member.links.len()],
            };
            sent.write_payloads(&rule);
            direct.sent.push(sent);
            direct.costs.push(member.objective);
            direct.parts.push(Part {
                rule,
                inbox,
                block: member.layout.own,
                limiter: member.limiter,
            });
        }
        direct
    }

    #[inline(always)]
    fn deliver(&mut self) {
        for (agent, Part { rule, inbox, .. }) in self.parts.iter_mut().enumerate() {
            let mut own = std::mem::take(&mut self.sent[agent].copy);
            for (place, link) in inbox.links.iter_mut().enumerate() {
                if inbox.chance.fate(&self.odds, &mut link.was_lost).is_some() {
                    let sent = &self.sent[link.sender as usize];
                    let payload = &sent.payloads[link.senders_link as usize][..];
                    rule.receive(
                        place,
                        &sent.copy,
                        (!payload.is_empty()).then_some(payload),
                        &mut own,
                    );
                }
            }
            self.sent[agent].copy = own;
        }
    }

    /// Tells whether an agent diverged. That one keeps its input.
    #[inline(always)]
    fn update(&mut self, reading: &Reading<'_>, step_size: f64) -> bool {
        let mut has_diverged = false;
        for (agent, (part, sent)) in self.parts.iter_mut().zip(&mut self.sent).enumerate() {
            let (decay, rest) = self.costs.gradient(agent, &sent.copy, reading, step_size);
            write_sum(&mut self.gradient, [(decay, &sent.copy), (1.0, rest)]);
            part.rule.step(&mut sent.copy, &self.gradient, step_size);
            let (input, own) = (
                &mut self.input[part.block.clone()],
                &mut sent.copy[part.block.clone()],
            );
            if !is_sane(own) {
                has_diverged = true;
                continue;
            }
            part.limiter.project(input, own, reading);
            match (input, own) {
                // A call to memcpy would take as long as the update.
                ([input], [own]) => *input = *own,
                (input, own) => input.copy_from_slice(own),
            }
            sent.write_payloads(&part.rule);
        }
        has_diverged
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn run_round<R: Rule>(direct: &mut Direct<R>, reading: &Reading, step_size: f64) -> bool {
    direct.deliver();
    direct.update(reading, step_size)
}

impl<R: Rule> Controller for Direct<R> {
    fn step(
        &mut self,
        reading: &Reading<'_>,
        step_size: f64,
        _is_live: &[bool],
        _uses_threads: bool,
    ) -> bool {
        run_round(self, reading, step_size)
    }

    fn input(&self) -> &[f64] {
        &self.input
    }

    fn append_multipliers(&self, multipliers: &mut Vec<f64>) {
        self.costs.append_multipliers(multipliers);
    }

    fn copy(&self, agent: usize) -> Option<&[f64]> {
        Some(&self.sent.get(agent)?.copy[..self.input.len()])
    }
}
