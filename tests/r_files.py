"""Data frames as R holds them, with classes such as Date, which rdata cannot write by itself."""

from collections import UserDict

import numpy as np
import pandas as pd
from rdata.conversion import to_r
from rdata.parser import RObjectType


def _frame(frame, converter):
    def classed(values, kind, **attributes):
        about = converter.convert_to_r_attributes(attributes)
        return to_r.build_r_object(kind, value=values, is_object=True, attributes=about)

    def column(cells):
        if cells.name in frame.attrs:  # Numbers with the attributes of another class.
            return classed(cells.to_numpy(float), RObjectType.REAL, **frame.attrs[cells.name])
        if pd.api.types.infer_dtype(cells) not in ("date", "datetime64"):
            return converter.convert_to_r_object(np.array(cells.tolist()))
        days = (pd.to_datetime(cells) - pd.Timestamp(0)).dt.days.to_numpy(float)
        return classed(days, RObjectType.REAL, **{"class": "Date"})

    rows = np.ma.array([0, -len(frame)], mask=[True, False], dtype=np.int32, fill_value=-(2**31))
    columns = [column(cells) for _, cells in frame.items()]
    about = {"names": np.array(list(frame)), "class": "data.frame", "row.names": rows}
    return classed(columns, RObjectType.VEC, **about)


def _named(codes, converter):
    names = converter.convert_to_r_attributes({"names": np.array(list(codes))})
    values = np.array(list(codes.values()), float)
    return to_r.build_r_object(RObjectType.REAL, value=values, attributes=names)


AS_IN_R = {pd.DataFrame: _frame, UserDict: _named}
