//! Draws docs/images/crowd.svg: the server's CPU and a key's delay, against typists.

use super::load::Outcome;
use super::speech::Kind;
use crate::chart::{save, text};

pub const TYPISTS: [usize; 7] = [10, 25, 50, 100, 200, 300, 500];
const COLORS: [&str; 3] = ["#7a7a7a", "#c2571a", "#1f66b3"];

struct Panel {
    left: f64,
    title: &'static str,
    /// From the bottom to the top, evenly spaced.
    levels: [&'static str; 5],
    /// From 0 at the bottom to 1 at the top.
    height: fn(&Outcome) -> f64,
}

impl Panel {
    fn draw(&self, lines: &[(Kind, Vec<Outcome>)]) -> String {
        let left = self.left;
        let x = |index: usize| left + 65.0 + 45.0 * index as f64;
        let y = |height: f64| 270.0 - 210.0 * height.clamp(0.0, 1.0);
        let mut svg = text(left + 200.0, 46.0, "middle", "#222", self.title);
        svg += &text(left + 200.0, 312.0, "middle", "#222", "Typists, at 8 keys a second each");
        for (index, label) in self.levels.into_iter().enumerate() {
            let level = y(index as f64 / 4.0);
            svg += &format!("<path d='M{} {level}h280' stroke='#ddd'/>\n", left + 60.0);
            svg += &text(left + 55.0, level + 4.0, "end", "#555", label);
        }
        for (index, typists) in TYPISTS.into_iter().enumerate() {
            svg += &text(x(index), 290.0, "middle", "#555", &typists.to_string());
        }
        for ((_, outcomes), color) in lines.iter().zip(COLORS) {
            let mut points = String::new();
            for (index, outcome) in outcomes.iter().enumerate() {
                let height = y((self.height)(outcome));
                points += &format!("{:.0},{height:.0} ", x(index));
                if !outcome.keeps_up() {
                    svg += &text(x(index), height + 5.0, "middle", color, "✖");
                }
            }
            svg += &format!(
                "<polyline points='{points}' fill='none' stroke='{color}' stroke-width='2.5'/>\n"
            );
        }
        svg
    }
}

pub fn draw(lines: &[(Kind, Vec<Outcome>)]) {
    let cpu = Panel {
        left: 0.0,
        title: "The server's CPU, in cores",
        levels: ["0", "0.3", "0.6", "0.9", "1.2"],
        height: |outcome| outcome.cores / 1.2,
    };
    let delay = Panel {
        left: 370.0,
        title: "A key's delay, at p99",
        levels: ["1 ms", "10 ms", "100 ms", "1 s", "10 s"],
        height: |outcome| (outcome.p99.as_secs_f64() * 1000.0).log10() / 4.0,
    };
    let mut svg = [cpu.draw(lines), delay.draw(lines)].concat();
    for (index, ((kind, _), color)) in lines.iter().zip(COLORS).enumerate() {
        svg += &text(
            170.0 + 110.0 * index as f64,
            18.0,
            "start",
            color,
            &format!("━ {}", kind.name()),
        );
    }
    svg += &text(500.0, 18.0, "start", "#555", "✖ falls behind");
    save("crowd.svg", &svg);
}
