# Plain memory under any PC/SC card name
chip: storage
