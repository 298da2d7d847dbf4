"""`python -m docs.site FOLDER` builds the site, with its front page at FOLDER/index.html."""

import sys
from pathlib import Path

from docs.site.building import build
from docs.site.reference import reference_pages

ROOT = Path(__file__).parents[2]

if len(sys.argv) != 2:
    sys.exit(__doc__)
folder = Path(sys.argv[1])
if not build(ROOT, folder, reference_pages()):
    sys.exit(
        "The site was not built: see the warnings above. A page that is in no toctree needs a row "
        "in the README's table of pages."
    )
print(f"Open {folder / 'index.html'}")
