from sgrun.planning.runs import column_values as _new

Value = _new.ColumnValue  # ALIAS
as_text = _new.as_text  # ALIAS
as_value = _new.as_column_value  # ALIAS
is_long = _new.is_long_number  # ALIAS
may_stand_for = _new.may_stand_for  # ALIAS
point_words = _new.point_words  # ALIAS
told_apart = _new.distinct_texts  # ALIAS
