"""From measured optical depth to the quantity: along range alone, or in time as well."""
