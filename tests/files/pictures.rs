//! Plots and animations.

use crate::Desk;

/// The texts of an SVG file, still escaped.
pub fn texts(svg: &str) -> Vec<&str> {
    svg.split("<text")
        .skip(1)
        .map(|element| element.split(['>', '<']).nth(1).unwrap().trim())
        .collect()
}

/// Each value of `attribute`.
fn values<'a>(svg: &'a str, attribute: &str) -> Vec<&'a str> {
    svg.split(&format!(" {attribute}=\""))
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap())
        .collect()
}

#[track_caller]
fn assert_labelled(svg: &str, labels: &[&str]) {
    let texts = texts(svg);
    assert!(
        labels.iter().all(|label| texts.contains(label)),
        "{labels:?} is not in {texts:?}"
    );
}

#[test]
fn a_plot_has_its_panels_units_and_legend() {
    let desk = Desk::new();
    desk.run("fdgd simulate drones --steps 300 --plot drones.svg && fdgd simulate linear --steps 300 --plot linear.svg");
    assert_labelled(
        &desk.read("drones.svg"),
        &[
            "From above",
            "x, east (m)",
            "drone7",
            "Formation error",
            "setpoint (m)",
            "time (s)",
        ],
    );
    assert_labelled(
        &desk.read("linear.svg"),
        &[
            "Error",
            "Disagreement between copies",
            "Inputs",
            "u1",
            "Outputs",
            "y1",
        ],
    );
    assert!(!desk.read("linear.svg").contains("(m)"));
}

#[test]
fn a_png_holds_the_curves() {
    let desk = Desk::new();
    desk.run("fdgd simulate linear --steps 300 --plot run.PNG");
    let mut reader = png::Decoder::new(std::io::Cursor::new(
        std::fs::read(desk.path("run.PNG")).unwrap(),
    ))
    .read_info()
    .unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    assert_eq!(reader.next_frame(&mut pixels).unwrap().width, 1800);
    for curve in [[0x00, 0x72, 0xb2], [0xd5, 0x5e, 0x00]] {
        assert!(pixels.chunks(3).filter(|pixel| *pixel == curve).count() > 2000);
    }
}

#[test]
fn a_long_run_shows_its_start() {
    let desk = Desk::new();
    desk.run("fdgd simulate linear --steps 1000000 --plot run.svg");
    let svg = desk.read("run.svg");
    assert_labelled(&svg, &["10⁻¹", "10⁴"]);
    assert!(svg.len() < 100_000);
}

#[test]
fn odd_runs_still_give_a_picture() {
    let desk = Desk::new();
    let runs = [
        ("drones --steps 0 --animation a.svg", 0),
        ("drones --steps 1 --agents 1 --animation a.svg", 0),
        ("large_grid --steps 3 --agents 100 --animation a.svg", 0),
        ("linear --steps 50 --method centralized", 0),
        ("paper --steps 100000 --step-size 50", 1),
    ];
    for (run, status) in runs {
        desk.finish(
            &format!("rm -f p.svg; fdgd simulate {run} --plot p.svg"),
            status,
        );
        assert!(desk.read("p.svg").contains("Outputs"));
        for file in desk.files() {
            assert!(
                !["NaN", "\"inf", "-inf"]
                    .iter()
                    .any(|broken| desk.read(&file).contains(broken)),
                "{run}"
            );
        }
    }
}

#[test]
fn the_animation_flies_each_drone_onto_its_ring() {
    let desk = Desk::new();
    desk.run("fdgd simulate drones --agents 5 --steps 1000 --animation flight.svg");
    let svg = desk.read("flight.svg");
    assert!(!svg.contains("<script"), "an image cannot run scripts");
    let point = |text: &str| -> Vec<f64> {
        text.split([',', ' '])
            .map(|number| number.parse().unwrap())
            .collect()
    };
    let circles = svg.lines().filter(|line| line.starts_with("<circle r="));
    let (drones, rings): (Vec<_>, Vec<_>) =
        circles.partition(|circle| !circle.contains(" stroke="));
    assert_eq!(
        (drones.len(), rings.len()),
        (10, 10),
        "five of each in two views"
    );
    for (drone, ring) in drones.iter().zip(rings) {
        let place = point(values(ring, "transform")[0].trim_matches(|c: char| !c.is_ascii_digit()));
        let misses: Vec<_> = values(drone, "values")[0]
            .split(';')
            .map(point)
            .map(|at| (at[0] - place[0]).hypot(at[1] - place[1]))
            .collect();
        assert!(
            misses[0] > 20.0 && misses[misses.len() - 1] < 1.0,
            "{misses:?}"
        );
    }
}

#[test]
fn a_files_name_stays_text() {
    let desk = Desk::new();
    desk.run("fdgd new --from drones '<b>&{svg}.yaml' && fdgd simulate *.yaml --steps 9 --plot p.svg --animation a.html");
    for file in ["p.svg", "a.html"] {
        let text = desk.read(file);
        assert!(
            text.contains("&lt;b&gt;&amp;{svg}.yaml") && !text.contains("<b>"),
            "{file}"
        );
    }
}

#[test]
fn a_plot_names_its_signals_and_shows_the_broken_limit() {
    let desk = Desk::new();
    let gain = format!("[{}[1, 1]]", "[0.01, 0], ".repeat(48));
    desk.write("s.yaml", format!(
        "period: 60\nplant: {{kind: static, G: {gain}}}\nlabels: {{inputs: ['left [V]', 'right [V]'], outputs: 'level [cm]'}}\nmethod: {{initial_estimate: 4}}\n\
         agents: [{{name: a, cost: {{kind: effort, reference: 5}}, output_limits: {{output: 48, max: 1}}}}, {{name: b, cost: effort}}]"
    ));
    desk.run("fdgd simulate s.yaml --steps 600 --plot s.svg");
    let svg = desk.read("s.svg");
    assert_labelled(
        &svg,
        &[
            "time (h)",
            "left",
            "input u (V)",
            "level (cm)",
            "Limits",
            "Outputs (48 of 49)",
        ],
    );
    assert_eq!(texts(&svg).iter().filter(|text| **text == "y48").count(), 2);
}

#[test]
fn a_method_keeps_its_colour_and_its_band_is_labelled() {
    let desk = Desk::new();
    let colours = |methods: &str| {
        desk.run(&format!("fdgd sweep linear --methods {methods} --losses 0.1,0.3 --seeds 3 --steps 50 --plot s.svg"));
        let svg = desk.read("s.svg");
        assert_labelled(&svg, &["10th to 90th percentile, around the median"]);
        ["#0072B2", "#D55E00", "#009E73"].map(|colour| svg.contains(colour))
    };
    assert_eq!(colours("exact"), [false, true, false]);
    assert_eq!(colours("exact,fdgd"), [true, true, false]);
}
