"""What every format is read through: files, numbers, names, arithmetic and YAML documents."""
