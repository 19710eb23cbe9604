//! Two synced folders and a typist, on a model of the files and of the server.
//!
//! The engine, the plan, the merge and the stored memory are the real ones. Each call of the server
//! lets anything else happen first, and a process can be killed at any call of its disk.
#![allow(clippy::unwrap_used, clippy::panic)]

mod people;
mod sides;
mod world;

use std::cell::RefCell;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Waker};
use std::time::Duration;

use infinote_common::NodePath;
use infinote_tests::{for_seeds, scale};

use self::sides::{Quiet, Side, pause};
use self::world::World;
use super::engine::{Engine, Halt, Settings};
use super::sides::Notes;
use crate::folder::Memory;
use crate::folder::pairing::Pairing;

/// One connection of one `sync`.
async fn session(side: &Side, are_removals_confirmed: bool) -> anyhow::Result<()> {
    let mut memory = Memory::load(Box::new(side.store()))?;
    memory.pair(Pairing::new(&"server".parse()?, None))?;
    memory.sweep();
    let settings =
        Settings { grace: Duration::from_secs(1), paces_writes: true, are_removals_confirmed };
    let mut report = Quiet::new(side);
    let mut engine = Engine::new(
        side.clone(),
        side.clone(),
        &mut memory,
        &mut report,
        settings,
        side.now_instant(),
    );
    engine.mark_below(&NodePath::root()).await?;
    loop {
        anyhow::ensure!(engine.notes.is_connected(), Halt::Disconnected);
        for path in side.take_changes() {
            engine.mark_below(&path).await?;
        }
        let now = side.now_instant();
        if engine.due().is_some_and(|due| due <= now) {
            engine.pass(now).await?;
        }
        side.set_idle(engine.due().is_none());
        pause().await;
    }
}

async fn process(world: Rc<RefCell<World>>, index: usize) {
    let mut are_removals_confirmed = false;
    loop {
        pause().await;
        let Some(side) = Side::connect(&world, index) else { continue };
        let error = session(&side, are_removals_confirmed).await.unwrap_err();
        // The user does as they are told.
        are_removals_confirmed = matches!(error.downcast_ref(), Some(Halt::Doubt(_)));
    }
}

struct Simulation {
    world: Rc<RefCell<World>>,
    processes: [Option<Pin<Box<dyn Future<Output = ()>>>>; 2],
}

impl Simulation {
    fn new(seed: u64) -> Self {
        Self { world: Rc::new(RefCell::new(World::new(seed))), processes: [None, None] }
    }

    fn start(&mut self, index: usize) {
        if self.processes[index].is_none() {
            self.world.borrow_mut().folders[index].revive();
            self.processes[index] = Some(Box::pin(process(self.world.clone(), index)));
        }
    }

    fn advance(&mut self, index: usize) {
        let Some(process) = &mut self.processes[index] else { return };
        _ = process.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        if self.world.borrow().folders[index].is_dead() {
            self.world.borrow_mut().log(|| format!("{index} is killed"));
            self.processes[index] = None;
        }
    }

    fn come_to_rest(&mut self) {
        self.world.borrow_mut().calm_down();
        for _ in 0..3000 {
            for index in 0..2 {
                self.start(index);
                self.advance(index);
            }
            let mut world = self.world.borrow_mut();
            world.clock += Duration::from_millis(100);
            if world.is_idle() {
                return world.assert_all_equal();
            }
        }
        panic!("it does not come to rest");
    }

    fn do_something(&mut self) {
        let mut world = self.world.borrow_mut();
        let index = world.random.usize(..2);
        let choice = world.random.u32(..100);
        match choice {
            0..12 => world.work_in_folder(index),
            12..17 => world.work_on_server(),
            17 => world.trouble_server(),
            18 => {
                let calls = world.random.u32(..12);
                world.folders[index].kill_after(calls);
            }
            19..25 => {
                drop(world);
                self.start(index);
            }
            _ => {
                let turns = world.random.u32(1..6);
                let time = Duration::from_millis(world.random.u64(..400));
                world.clock += time;
                drop(world);
                for _ in 0..turns {
                    self.advance(index);
                }
            }
        }
    }
}

#[test]
fn all_come_to_rest_equal_with_no_word_made_up_and_no_line_lost() {
    for_seeds(scale(500, 20_000), 2, |seed| {
        let mut simulation = Simulation::new(seed);
        for _ in 0..3 {
            simulation.world.borrow_mut().create_file(0);
        }
        simulation.come_to_rest();
        simulation.world.borrow_mut().is_hectic = true;
        for _ in 0..300 {
            simulation.do_something();
        }
        simulation.come_to_rest();
        simulation.world.borrow().assert_nothing_is_made_up_or_lost();
    });
}

#[test]
fn saves_in_turn_give_exactly_the_last_save_even_through_kills() {
    for_seeds(scale(200, 20_000), 2, |seed| {
        let mut simulation = Simulation::new(seed);
        simulation.world.borrow_mut().create_file(0);
        simulation.come_to_rest();
        for _ in 0..8 {
            let index = simulation.world.borrow_mut().random.usize(..2);
            let is_killed = simulation.world.borrow_mut().random.bool();
            let mut saved = simulation.world.borrow_mut().save_in_turn(index, !is_killed);
            // The same person saves again while their sync is dead, wherever that was cut off.
            if is_killed {
                let calls = simulation.world.borrow_mut().random.u32(..10);
                simulation.world.borrow_mut().folders[index].kill_after(calls);
                for _ in 0..20 {
                    simulation.advance(index);
                }
                saved = simulation.world.borrow_mut().save_in_turn(index, false);
            }
            simulation.come_to_rest();
            simulation.world.borrow().assert_only_text_is(&saved);
        }
    });
}
