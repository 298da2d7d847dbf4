"""The build fails on each kind of mistake. `make test-docs` runs these, since they need Sphinx."""

import pytest

from docs.site.building import build

README = "# Front\n\n| page | for |\n|---|---|\n| [One](docs/one.md) | all |\n"
PAGE = """# One

## The `first` part

[Here](#the-first-part), [home](../README.md#front), the [licence](../LICENSE),
[notes](../tests/README.md#notes) and a [folder](../tests).
"""


@pytest.fixture
def built(tmp_path):
    def run(changes):
        usual = {"README.md": README, "docs/one.md": PAGE, "tests/README.md": "# Notes\n"}
        for name, text in {**usual, "LICENSE": "Free to use.", **changes}.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        return build(tmp_path, tmp_path / "site", {})

    return run


def test_links_out_of_docs_lead_to_pages(built, tmp_path):
    assert built({})
    page = (tmp_path / "site/docs/one.html").read_text()
    for target in ("../LICENSE.html", "../tests/README.html#notes", "../tests.html"):
        assert f'href="{target}"' in page
    assert "Free to use." in (tmp_path / "site/LICENSE.html").read_text()
    assert 'href="docs/one.html"' in (tmp_path / "site/index.html").read_text()


@pytest.mark.parametrize(
    "link",
    [
        "[a](absent.md)",
        "[a](../absent)",
        "[a](#absent)",
        "[a](../README.md#absent)",
        "[a](../tests/README.md#absent)",
        "![a](absent.png)",
    ],
)
def test_a_broken_link_fails(built, capsys, tmp_path, link):
    assert not built({"docs/one.md": f"{PAGE}\n{link}\n"})
    assert "absent" in capsys.readouterr().err
    assert not (tmp_path / "site").exists()


def test_a_page_outside_the_navigation_fails(built, capsys):
    assert not built({"docs/one.md": f"{PAGE}\n[Two](two.md)\n", "docs/two.md": "# Two\n"})
    assert "two.md: WARNING: document isn't included in any toctree" in capsys.readouterr().err
