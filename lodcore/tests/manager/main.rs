//! Which levels the manager plans for a camera.

mod cells;
mod close_ups;
mod discrete;
mod limits;
mod scenes;
mod selection;
mod sharing;
mod transitions;
