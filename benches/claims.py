"""The papers' claims, each with the test that decides it here. Every function gives a section of results.md."""

import textwrap
from collections.abc import Iterable
from statistics import fmean

import variants
from scorer import SEEDS, Scorer, Scores, Spread, spreads, table

PSMCL_NETWORKS = ["psmcl-drosophila", *(f"psmcl-yeast-{number}" for number in (1, 2, 3, 4)), "dip-yeast", "bioplex2"]
FAMILY = ["mcl", "mlrmcl --rules paper", "psmcl --rules paper"]


def claim(printed: str, found: str, outcomes: Iterable[bool]) -> list[str]:
    """A row of a table of claims. A claim holds only if it does in every case."""
    cases = list(outcomes)
    partly = f"Mixed: {sum(cases)} of {len(cases)}"
    return [printed, found, f"**{'Holds' if all(cases) else partly if any(cases) else 'Does not hold'}**"]


def section(title: str, preface: str, claims: list[list[str]], *tables: str) -> str:
    opening = f"## {title}\n\n{textwrap.fill(preface, 120, break_on_hyphens=False)}\n"
    return "\n".join([opening, table(["The claim", "Here", "Verdict"], claims), *tables])


def span(values: Iterable[float], form: str) -> str:
    ordered = sorted(map(float, values))
    low, high = format(ordered[0], form), format(ordered[-1], form)
    return low if low == high else f"{low} to {high}"


def on_dblp(scorer: Scorer) -> tuple[list[list[str]], str]:
    shares = [0.2, 0.4, 0.6, 0.8, 1.0]
    parts = [variants.altered(scorer, "com-dblp", f"{share}", variants.largest_component(share)) for share in shares]
    runs = [[scorer.stats(part, method) for method in FAMILY[1:]] for part in parts]
    work = [[Spread(each / run["edges"] for each in run["products"].values) for run in pair] for pair in runs]
    own = [psmcl for _, psmcl in work]
    claims = [
        claim("On growing parts of DBLP, PS-MCL's time is linear in the size",
              f"{span(own, '.0f')} multiplications an edge; the test is within a factor of 2", [max(own) <= 2 * min(own)]),
        claim("There it is faster than MLR-MCL at every size",
              f"It does {span((b / a for a, b in work), '.0%')} of the multiplications", (b < a for a, b in work)),
    ]
    rows = [[f"{share:.0%}", int(pair[0]["edges"]), *(f"{each:.0f}" for each in own_work)]
            for share, pair, own_work in zip(shares, runs, work)]
    return claims, table(["Part of DBLP", "Edges", "MLR-MCL, multiplications an edge", "PS-MCL"], rows)


def psmcl(scorer: Scorer) -> str:
    runs = [[scorer.over_seeds(network, method) for method in FAMILY] for network in PSMCL_NETWORKS]
    unbalanced = [scorer.over_seeds(network, f"{FAMILY[2]} --balance 0") for network in PSMCL_NETWORKS]
    giants = [scores["largest"] / scores["nodes"] for scores in unbalanced]
    work = [scorer.stats(network, FAMILY[2])["products"] / scorer.stats(network, FAMILY[1])["products"]
            for network in PSMCL_NETWORKS]

    def over(other: int, key: str) -> list[float]:
        return [run[2][key] / max(run[other][key], 1e-9) for run in runs]

    modes, fragments, ncuts = over(1, "modal_size"), over(1, "fragmented_nodes"), over(1, "average_ncut")
    yeast, human = ([scorer.over_seeds(network, method, known)["accuracy"] for method in FAMILY]
                    for network, known in [("dip-yeast", "cyc2008-names"), ("bioplex2", "corum-human-symbols")])
    dblp_claims, dblp_table = on_dblp(scorer)
    claims = [
        claim("MCL fragments networks into clusters of 1 to 3 nodes, and PS-MCL does so far less",
              f"MCL has {span((run[0]['fragmentation'] for run in runs), '.0%')} of nodes in them and PS-MCL "
              f"{span((run[2]['fragmentation'] for run in runs), '.0%')}; the test is at most half as many",
              (ratio <= 0.5 for ratio in over(0, "fragmented_nodes"))),
        claim("Without balancing, one cluster takes most of the network",
              f"PS-MCL's largest has {span(giants, '.0%')} of the nodes", (share > 0.5 for share in giants)),
        claim("PS-MCL's modal cluster size is larger than MLR-MCL's",
              f"{span(modes, '.1f')} times as large", (ratio > 1 for ratio in modes)),
        claim("PS-MCL has fewer nodes in fragments than MLR-MCL",
              f"{span(fragments, '.0%')} as many", (ratio < 1 for ratio in fragments)),
        claim("It has under 5% as many", "The same figures", (ratio < 0.05 for ratio in fragments)),
        claim("PS-MCL's average NCut is below MLR-MCL's, down to 87% of it",
              f"{span(ncuts, '.0%')} of it, {fmean(ncuts):.0%} on average", (ratio < 1 for ratio in ncuts)),
        claim("PS-MCL's average NCut is always below MCL's",
              f"{span(over(0, 'average_ncut'), '.0%')} of it", (ratio < 1 for ratio in over(0, "average_ncut"))),
        claim("PS-MCL is faster than MLR-MCL, down to 21% of its time",
              f"Counted in multiplications, it does {span(work, '.0%')} of the work", (ratio < 1 for ratio in work)),
        claim("On DIP yeast and CYC2008, PS-MCL is up to 3.66% more accurate than MLR-MCL",
              f"{yeast[2]:.3f} against {yeast[1]:.3f} ({yeast[2] / yeast[1] - 1:+.1%})", [yeast[2] > yeast[1]]),
        claim("There it is up to 33.2% more accurate than MCL",
              f"{yeast[2]:.3f} against {yeast[0]:.3f} ({yeast[2] / yeast[0] - 1:+.1%}); the test is half the printed lead",
              [yeast[2] / yeast[0] - 1 >= 0.332 / 2]),
        claim("On human data and CORUM, PS-MCL has 98.7% of MCL's accuracy",
              f"{human[2] / human[0]:.1%}, on BioPlex 2 in place of BioGRID; the test is 95%",
              [human[2] / human[0] >= 0.95]),
        *dblp_claims,
    ]
    forms = {"clusters": ",.0f", "fragmented_nodes": ",.0f", "modal_size": ",.0f", "average_ncut": ".3f"}
    rows = [[network if name == "MCL" else "", name, *(format(scores[key], form) for key, form in forms.items())]
            for network, run in zip(PSMCL_NETWORKS, runs) for name, scores in zip(["MCL", "MLR-MCL", "PS-MCL"], run)]
    preface = (
        "Lim, Yu, Seo, Kang and Sael, 2019. MLR-MCL and PS-MCL run with `--rules paper`, 3 levels, a balance of 1.5 "
        "and a skip rate of 0.5, on the seven networks below. The paper's accuracy also counts a cluster's members "
        "that are in no complex against it, and its MLR-MCL is another program."
    )
    header = ["Network", "Method", "Clusters", "Nodes in fragments", "Modal size", "Average NCut"]
    return section("PS-MCL", preface, claims, table(header, rows), dblp_table)


def under_noise(scorer: Scorer, method: str, add: float, remove: float) -> Scores:
    flags = ["--from-complexes", "--add", add, "--remove", remove, "--trials", 1, "--algorithm", *method.split()]
    return spreads(scorer.json("robustness", scorer.reference("mips"), *flags, "--seed", seed)["levels"][0]
                   for seed in SEEDS)


def spici(scorer: Scorer) -> str:
    methods = ["spici", "mcl -I 1.8"]
    printed = {  # Table 3, STRING yeast: SPICi and MCL.
        "semantic_density_biological_process": (0.466, 0.227), "semantic_density_cellular_component": (0.450, 0.261),
        "jaccard_biological_process": (0.264, 0.205), "jaccard_cellular_component": (0.220, 0.167),
        "pr_biological_process": (0.232, 0.194), "pr_cellular_component": (0.199, 0.143),
    }
    ours, theirs = (scorer.function("string12-yeast-physical", method) for method in methods)
    quality = [ours[key] / theirs[key] for key in printed]
    levels = [(0.1, 0.1), (0.9, 0.1), (0.1, 0.7)]
    noise = [[under_noise(scorer, method, *level) for method in methods] for level in levels]
    low, added, removed = ([a[key] / b[key] for key in ("accuracy", "separation")] for a, b in noise)

    deviations = [0.05, 0.1, 0.2]
    copies = [[variants.altered(scorer, "string12-yeast-physical", f"{deviation}", variants.perturbing(deviation), seed)
               for seed in SEEDS] for deviation in deviations]
    perturbed = [spreads(scorer.function(network, "spici") for network in networks) for networks in copies]
    kept = [perturbed[-1][key] / ours[key] for key in printed]

    def ratios(pair: list[float]) -> str:
        return f"SPICi has {pair[0]:.0%} of MCL's accuracy and {pair[1]:.0%} of its separation"

    claims = [
        claim("SPICi recovers functional modules about as well as MCL",
              f"Its six scores are {span(quality, '.0%')} of MCL's; the test is 80%",
              (each >= 0.8 for each in quality)),
        claim("On STRING yeast it leads MCL in all six scores", "The same figures", (each > 1 for each in quality)),
        claim("With little noise the two are comparable",
              f"{ratios(low)}; the test is within 10%", (abs(each - 1) <= 0.1 for each in low)),
        claim("With many edges added, SPICi is better", ratios(added), (each > 1 for each in added)),
        claim("With many edges removed, MCL is better", ratios(removed), (each < 1 for each in removed)),
        claim("Its scores fall only modestly when confidences are perturbed",
              f"With the most noise they are {span(kept, '.0%')} of what they were; the test is 80%",
              (each >= 0.8 for each in kept)),
    ]
    function = [[key.replace("_", " "), ours[key], theirs[key], *pair] for key, pair in printed.items()]
    held = [[f"{add:.0%}", f"{remove:.0%}", *(run[key] for key in ("accuracy", "separation") for run in pair)]
            for (add, remove), pair in zip(levels, noise)]
    preface = (
        "Jiang and Singh, 2010. MCL runs at inflation 1.8, as in the paper. The network here is the physical part "
        "of a later STRING. The terms are a slim ontology's, whose few, large terms favour large clusters in "
        "Jaccard and PR, so this is a weak test of the paper's table. Noise is put on the cliques of the MIPS "
        "complexes, and normal noise on the confidences. For the paper's claim of speed, see [performance.md](performance.md)."
    )
    tables = [
        table(["Score", "SPICi", "MCL", "SPICi, printed", "MCL, printed"], function),
        table(["Added", "Removed", "SPICi accuracy", "MCL accuracy", "SPICi separation", "MCL separation"], held),
        table(["SPICi, by the deviation of the noise", *map(str, deviations)],
              [[key.replace("_", " "), *(scores[key] for scores in perturbed)] for key in printed]),
    ]
    return section("SPICi", preface, claims, *tables)


def hipmcl(scorer: Scorer) -> str:
    rows, f_scores, equal_counts = [], [], []
    for network in ("uniprot-20k", "ssn-porthomcl-orthologs"):
        for inflation in ("1.4", "2", "4", "6"):
            expected = scorer.bench.data / "expected" / "mcl" / f"{network}.I{inflation}.txt.gz"
            found = scorer.clusters(network, f"mcl -I {inflation} --ties input-order --processes 2")
            scores = scorer.json("compare", expected, found)
            counts = [scores[key] for key in ("clusters_a", "clusters_b", "identical")]
            rows.append([network, inflation, *counts, scores["f_score"]])
            f_scores.append(scores["f_score"])
            equal_counts.append(scores["clusters_a"] == scores["clusters_b"])
    claims = [
        claim("Distributed MCL finds as many clusters as mcl", "See below", equal_counts),
        claim("Its F-score against mcl is 0.99 to 1", span(f_scores, ".3f"), (score >= 0.99 for score in f_scores)),
    ]
    preface = (
        "Azad, Pavlopoulos, Ouzounis, Kyrpides and Buluç, 2018. Here flowclust runs as two processes, with `--ties "
        "input-order`, on protein similarity networks. The paper's scale, 70 million nodes in 2.4 hours on 2,000 "
        "machines, was not tried."
    )
    header = ["Network", "Inflation", "Clusters by mcl", "By flowclust", "Identical", "F-score"]
    return section("HipMCL", preface, claims, table(header, rows))


def betweenness(scorer: Scorer) -> str:
    claims = []
    printed = [("dip-hpylori", "H. pylori", 56, 0.45), ("dip-celegans", "C. elegans", 94, 0.6),
               ("dip-yeast", "S. cerevisiae", 371, 0.44)]
    for network, species, count, modularity in printed:
        scores = scorer.scores(variants.altered(scorer, network, "largest", variants.largest_component()), "betweenness")
        claims.append(claim(f"The DIP network of *{species}* has a modularity of {modularity:.2f}, in {count} clusters",
                            f"{scores['modularity']:.2f} in {scores['clusters']}; the test is at least as high",
                            [scores["modularity"] >= modularity]))
    scores = scorer.function("collins2007", "betweenness", "--ignore-below", 10)
    enriched, large = scores["enriched_clusters"], scores["clusters"]
    claims.append(claim("The large clusters of a yeast network are functionally related",
                        f"On collins2007, {enriched} of the {large} clusters of 10 or more have an enriched term; "
                        "the test is 90%", [enriched >= 0.9 * large]))
    preface = (
        "Yang and Lonardi, *A Parallel Algorithm for Clustering Protein-Protein Interaction Networks*. The networks "
        "here are the largest components of a later release of DIP; its fly and human networks were not at hand. The "
        "near-linear speed-up on 32 processors was not tried."
    )
    return section("Parallel edge betweenness", preface, claims)


def lecture(scorer: Scorer) -> str:
    def scores(networks: list[str]) -> list[Scores]:
        methods = [lambda *_: "rrw", lambda *_: "mcl", lambda *run: variants.nearest_neighbours(scorer, *run),
                   lambda network, seed: variants.permuted(scorer, network, "mcl", seed)]
        return [spreads(scorer.scores(network, method(network, seed), "mips", "--ignore-below", 5)
                        for network, seed in zip(networks, SEEDS)) for method in methods]

    changes = {"added": variants.adding(0.4), "removed": variants.removing(0.4), "rewired": variants.rewiring(0.4)}
    runs = {"WI-PHI": scores(["wiphi-unweighted"] * len(SEEDS))}
    for title, change in changes.items():
        runs[f"40% {title}"] = scores([variants.altered(scorer, "wiphi-unweighted", title, change, seed) for seed in SEEDS])
    walks, flow, *_ = runs["WI-PHI"]
    accuracies = [[each["accuracy"] for each in run] for run in runs.values()]
    clean, noisy = (under_noise(scorer, "mcl", add, remove)["accuracy"] for add, remove in [(0, 0), (1, 0.4)])

    def both(key: str) -> str:
        return f"{walks[key]:.3f} against {flow[key]:.3f}"

    claims = [
        claim("On WI-PHI, RRW is more precise than MCL: 0.771 against 0.512",
              f"PPV {both('ppv')}", [walks["ppv"] > flow["ppv"]]),
        claim("Its recall is lower: 0.672 against 0.832",
              f"Sensitivity {both('sensitivity')}", [walks["sensitivity"] < flow["sensitivity"]]),
        claim("Its accuracy is higher, also with edges added, removed or rewired", "See below",
              (rrw > mcl for rrw, mcl, *_ in accuracies)),
        claim("Both are more accurate than nearest neighbours", "See below",
              (min(rrw, mcl) > nearest for rrw, mcl, nearest, _ in accuracies)),
        claim("MCL does far better than its clusters permuted", "See below; the test is 1.5 times",
              (mcl >= 1.5 * control for _, mcl, _, control in accuracies)),
        claim("MCL is robust to noise",
              f"On the MIPS cliques its accuracy goes from {clean:.3f} to {noisy:.3f} with 100% of edges added and "
              "40% removed; the test is to keep 90%", [noisy >= 0.9 * clean]),
    ]
    preface = (
        "From Kathy Macropol's lecture on MCL, which scored it and RRW by chosen MIPS complexes on the weighted "
        "WI-PHI. The copy here has no weights, all of MIPS counts, and clusters under 5 nodes, RRW's least, are "
        "left out. The lecture does not define its nearest neighbours: here a node goes with 8 of its neighbours, "
        "by lot, and overlap is limited as in RRW. Rewiring keeps every degree."
    )
    rows = [[title, *row] for title, row in zip(runs, accuracies)]
    header = ["Accuracy", "RRW", "MCL", "Nearest neighbours", "MCL, permuted"]
    return section("MCL and repeated random walks", preface, claims, table(header, rows))


PAPERS = [psmcl, spici, hipmcl, betweenness, lecture]
