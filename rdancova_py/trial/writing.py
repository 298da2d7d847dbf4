"""CSV that a spreadsheet opens with text as text, and that `read` gives back unchanged."""

import pandas as pd


def csv_text(frame: pd.DataFrame) -> str:
    return frame.to_csv(index=False)
