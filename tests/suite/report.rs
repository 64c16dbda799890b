//! `report`: the page in a browser, and GraphML.

use serde_json::{Value, json};

use crate::browser;
use crate::support::{Scratch, TRIANGLES};

const MARKUP: [&str; 4] = [
    "</script><script>document.title='run'</script>",
    "<img src=x onerror=\"document.title='run'\">",
    "<!--<script>",
    "a&amp;b]]>",
];

/// A clique of labels with markup, a pair beside it, and a term with markup.
fn marked_up() -> Scratch {
    let pairs = MARKUP.iter().flat_map(|a| MARKUP.iter().map(move |b| format!("{a}\t{b}\t1\n")));
    let scratch = Scratch::new();
    scratch.write("graph", format!("x\ty\t1\nx\t{}\t0.1\n{}", MARKUP[0], pairs.collect::<String>()));
    scratch.write("clusters", MARKUP.join("\t") + "\nx\ty\n");
    scratch.write("terms", MARKUP.map(|label| format!("{label}\t<b>bold</b>\n")).concat() + "x\tplain\ny\tplain\n");
    scratch.run("report clusters --graph graph --annotations terms --fdr 0.5 -o page.html --graphml graph.graphml --title </title><u>").success();
    scratch
}

/// Runs the body of an async function on a copy of the page, and gives what it returns.
fn on_page(scratch: &Scratch, script: &str) -> Value {
    let driver = format!(
        r#"<script>
        const all = (selector) => [...document.querySelectorAll(selector)];
        const texts = (selector) => all(selector).map((element) => element.textContent);
        const type = (text) => {{
          all("input")[0].value = text;
          all("input")[0].dispatchEvent(new Event("input"));
          return new Promise((done) => setTimeout(done, 500));
        }};
        (async () => {{ {script} }})().then((result) => document.documentElement.replaceChildren("@@" + JSON.stringify(result) + "@@"));
        </script>"#
    );
    scratch.write("driven.html", scratch.read("page.html") + &driver);
    let dom =
        browser::dom(&format!("file://{}", scratch.path("driven.html").display()), &["--virtual-time-budget=10000"]);
    let result = dom.split("@@").nth(1).unwrap().replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&");
    serde_json::from_str(&result).unwrap()
}

#[test]
fn no_label_becomes_markup_and_the_page_needs_nothing_else() {
    let scratch = marked_up();
    let page = scratch.read("page.html");
    assert_eq!((page.matches("</script>").count(), page.matches("</title>").count()), (2, 1));
    for text in [page, scratch.read("graph.graphml")] {
        assert!(["<img", "<!--", "<b>", "<link", " src=\""].iter().all(|markup| !text.contains(markup)), "{text}");
    }
}

#[test]
fn graphml_gives_each_node_its_clusters() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES).write("clusters", "a\tb\tc\nc\td\n");
    scratch.run("report clusters --graph graph -o out.graphml").success();
    let text = scratch.read("out.graphml");
    let node = |name: &str| text.lines().find(|line| line.contains(&format!(r#""name">{name}<"#))).unwrap();
    assert!(node("c").contains(r#""cluster">1<"#) && node("c").contains(r#""clusters">1,2<"#), "{text}");
    assert!(node("d").contains(r#""cluster">2<"#) && !node("e").contains("cluster"), "{text}");
    assert_eq!((text.matches("<edge ").count(), text.matches(">true<").count()), (7, 4));
    scratch.run("report clusters -o out.graphml").assert_refused(2, &["--graph"]);
}

#[test]
#[ignore = "needs Chromium"]
fn a_browser_shows_markup_as_text_and_draws_the_chosen_cluster() {
    let script = r##"
        const drawn = () => [texts("#chosen")[0], all("circle").length, all("line").length];
        const result = { first: drawn(), members: all("textarea")[0].value.split("\t").sort(), facts: texts("#facts")[0] };
        all("#links button")[0].click();
        result.linked = drawn();
        await type("ONERROR");
        result.found = [...drawn(), all("#rows tr").length, all(".found").length];
        return { ...result, title: [document.title, texts("h1")[0]], strangers: all("img, u, #rows b").length };"##;
    let (result, mut labels) = (on_page(&marked_up(), script), MARKUP);
    labels.sort_unstable();
    assert_eq!((&result["first"], &result["linked"]), (&json!(["Cluster 1", 4, 6]), &json!(["Cluster 2", 2, 1])));
    assert_eq!((&result["members"], &result["found"]), (&json!(labels), &json!(["Cluster 1", 4, 6, 1, 1])));
    assert_eq!((&result["title"], &result["strangers"]), (&json!(["</title><u>", "</title><u>"]), &json!(0)));
    assert!(result["facts"].as_str().unwrap().contains("<b>bold</b>"));
    assert!(result["facts"].as_str().unwrap().contains("represented by "));
}

#[test]
#[ignore = "needs Chromium"]
fn a_page_of_100_000_clusters_stays_small_and_can_be_searched_sorted_and_paged() {
    // Pairs, and last a ring that is too large to draw whole.
    let pairs: String = (1..100_000).map(|pair| format!("a{pair}\tb{pair}\n")).collect();
    let ring: String = (0..5000).map(|node| format!("r{node}\tr{}\n", (node + 1) % 5000)).collect();
    let members: Vec<String> = (0..5000).map(|node| format!("r{node}")).collect();
    let scratch = Scratch::new();
    scratch.write("graph", ring + &pairs).write("clusters", pairs + &members.join("\t"));
    scratch.run("report clusters --graph graph -o page.html").success();
    let script = r##"
        const result = { count: texts("#count")[0] };
        all("#next")[0].click();
        result.paged = texts("#rows td")[0];
        all("th button")[1].click();
        result.sorted = [texts("#chosen")[0], all("circle").length];
        result.elements = all("*").length;
        all(".bin")[1].click();
        result.pairs = texts("#count")[0];
        await type("b9876");
        return { ...result, found: [texts("#count")[0], all("textarea")[0].value] };"##;
    let result = on_page(&scratch, script);
    assert_eq!((&result["count"], &result["paged"]), (&json!("1 to 100 of 100,000 clusters"), &json!("101")));
    assert_eq!(
        (&result["sorted"], &result["pairs"]),
        (&json!(["Cluster 100000", 200]), &json!("1 to 100 of 99,999 clusters"))
    );
    assert_eq!(result["found"][0], "1 to 11 of 11 clusters");
    assert_eq!(result["found"][1], "a9876\tb9876");
    assert!(result["elements"].as_u64().unwrap() < 3000, "{result}");
}
