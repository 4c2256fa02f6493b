//! Which levels a view plans for a camera.

mod cells;
mod cuts;
mod discrete;
mod limits;
mod scenes;
mod selection;
mod shadows;
mod sharing;
mod transitions;
mod views;
