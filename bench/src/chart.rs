//! Draws docs/images/cost.svg: the time for a request against lag and users.

use crate::replay::{both, simulated};

const LINES: [(&str, &str); 2] = [("libinfinity", "#c2571a"), ("infinote", "#1f66b3")];

pub fn text(x: f64, y: f64, anchor: &str, color: &str, text: &str) -> String {
    format!("<text x='{x:.0}' y='{y:.0}' text-anchor='{anchor}' fill='{color}'>{text}</text>\n")
}

/// `points` are a value, and both times in microseconds.
fn panel(left: f64, title: &str, points: &[(u32, [f64; 2])]) -> String {
    let x = |index: usize| left + 65.0 + 270.0 * index as f64 / (points.len() - 1) as f64;
    let y = |micros: f64| 270.0 - 40.0 * (micros.log10() + 1.0);
    let mut svg = text(left + 200.0, 312.0, "middle", "#222", title);
    for (power, label) in
        (-1..).zip(["100 ns", "1 µs", "10 µs", "100 µs", "1 ms", "10 ms", "100 ms"])
    {
        let level = y(10f64.powi(power));
        svg += &format!("<path d='M{} {level}h280' stroke='#ddd'/>\n", left + 60.0);
        svg += &text(left + 55.0, level + 4.0, "end", "#555", label);
    }
    for (index, (value, _)) in points.iter().enumerate() {
        svg += &text(x(index), 290.0, "middle", "#555", &value.to_string());
    }
    for (side, (name, color)) in LINES.into_iter().enumerate() {
        let line: String = points
            .iter()
            .enumerate()
            .map(|(index, (_, times))| format!("{:.0},{:.0} ", x(index), y(times[side])))
            .collect();
        svg += &format!(
            "<polyline points='{line}' fill='none' stroke='{color}' stroke-width='2.5'/>\n"
        );
        svg += &text(left + 340.0, y(points[points.len() - 1].1[side]) - 8.0, "end", color, name);
    }
    svg
}

pub fn draw() {
    let cost = |users, lag| {
        let (peer, ours, requests) = both(&simulated(users, lag, 300), 1);
        [peer, ours].map(|time| time.as_secs_f64() * 1e6 / f64::from(requests))
    };
    let by_lag = panel(
        0.0,
        "Lag in requests, with 3 users",
        &[1, 2, 4, 8, 16, 32].map(|lag| (lag, cost(3, lag))),
    );
    let by_users =
        panel(370.0, "Users, at a lag of 8", &[2, 3, 4, 5, 6].map(|users| (users, cost(users, 8))));
    let title = text(370.0, 18.0, "middle", "#222", "Time to replay one request, with 5% undo");
    save("cost.svg", &format!("{title}{by_lag}{by_users}"));
}

/// Writes a chart into docs/images.
pub fn save(name: &str, content: &str) {
    let svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='740' height='325' font-family='sans-serif' font-size='13'>\n\
         <rect width='740' height='325' fill='#fff'/>\n{content}</svg>\n"
    );
    std::fs::write(format!("{}/../docs/images/{name}", env!("CARGO_MANIFEST_DIR")), svg).unwrap();
}
